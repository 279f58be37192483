package s3

import (
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/elfstore/elfstore/client"
)

const maxBuckets = 10_000

type owner struct{ ID, DisplayName string }

var theOwner = owner{"elfstore", "elfstore"}

func (c *call) createBucket() error {
	if c.r.ContentLength != 0 {
		// Any region will do.
		err := c.readDocument(c.r.Header, func(r io.Reader) error {
			return parseItems(r, "CreateBucketConfiguration", func(name string, _ map[string]string) error {
				if name != "LocationConstraint" {
					return notImplemented("a bucket's " + name)
				}
				return nil
			})
		})
		if err != nil {
			return err
		}
	}
	_, err := c.store.CreateStream(c.ctx, c.bucket, nil)
	if errors.Is(err, client.ErrExists) {
		return refuse(http.StatusConflict, "BucketAlreadyOwnedByYou", "%v", err)
	}
	c.w.Header().Set("Location", "/"+escape(c.bucket, false))
	return err
}

func (c *call) headBucket() error {
	_, err := c.store.GetStreamMeta(c.ctx, c.bucket, &client.MetaOptions{Latest: true})
	return err
}

func (c *call) deleteBucket() error {
	err := c.store.DropEmptyStream(c.ctx, c.bucket)
	if errors.Is(err, client.ErrConflict) {
		return refuse(http.StatusConflict, "BucketNotEmpty", "%v", err)
	}
	if err == nil {
		c.w.WriteHeader(http.StatusNoContent)
	}
	return err
}

// emptySetting answers that a bucket has S3's default, which clients often check.
func emptySetting(root string) func(*call) error {
	return func(c *call) error {
		if err := c.headBucket(); err != nil {
			return err
		}
		return c.reply(root, "")
	}
}

func (c *call) listBuckets() error {
	type bucket struct{ Name, CreationDate string }
	limit, err := c.number("max-buckets", maxBuckets)
	if err != nil {
		return err
	}
	after, err := c.continuation()
	if err != nil {
		return err
	}
	prefix := c.query.Get("prefix")
	first := least[bucket]{limit: max(limit, 1), compare: func(a, b bucket) int { return strings.Compare(a.Name, b.Name) }}
	for s, err := range c.store.ListStreams(c.ctx) {
		if err != nil {
			return err
		}
		if s.Name > after && strings.HasPrefix(s.Name, prefix) {
			first.add(bucket{s.Name, timestamp(time.Unix(0, 0))}) // streams do not record it
		}
	}
	var token string
	if first.more {
		token = continuationToken(first.items[len(first.items)-1].Name)
	}
	type buckets struct{ Bucket []bucket }
	return c.reply("ListAllMyBucketsResult", struct {
		Owner                     owner
		Buckets                   buckets
		ContinuationToken, Prefix string `xml:",omitempty"`
	}{theOwner, buckets{first.items}, token, prefix})
}

// least keeps, in order, the least distinct items of any number added.
type least[T any] struct {
	limit   int
	compare func(a, b T) int
	items   []T
	more    bool
}

func (l *least[T]) add(item T) {
	if at, found := slices.BinarySearchFunc(l.items, item, l.compare); !found {
		if l.items = slices.Insert(l.items, at, item); len(l.items) > l.limit {
			l.items, l.more = l.items[:l.limit], true
		}
	}
}
