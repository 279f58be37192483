package sensor

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/spool"
)

// SpoolFlags are the flags of a command that puts into a spool.
type SpoolFlags struct {
	Dir     string
	options spool.Options
}

// Flags returns the flags, which set f.
func (f *SpoolFlags) Flags() []*kit.Flag {
	return []*kit.Flag{
		kit.String(&f.Dir, "spool", "DIR", "keep blocks in this directory until a fog takes them"),
		kit.Size(&f.options.MaxBytes, "spool-max", "the most that the spool holds (default 1GiB)").NotZero(),
		kit.Bool(&f.options.DropOldest, "drop-oldest", "make room in a full spool by dropping its oldest blocks"),
	}
}

// Open opens the spool that the flags name.
func (f *SpoolFlags) Open() (*spool.Spool, error) { return spool.Open(f.Dir, &f.options) }

// Check refuses the other flags of a spool without its directory.
func (f *SpoolFlags) Check(c *kit.Call) error {
	if f.Dir == "" {
		return refuseFlags(c, "needs --spool; give a directory", "spool-max", "drop-oldest")
	}
	return refuseFlags(c, "cannot be kept in a spool; leave out one of them", "lease")
}

// Put is "elfctl put --spool". It reaches no fog.
func (f *SpoolFlags) Put(c *kit.Call, in *kit.Input, id string, splitBytes int64, o client.PutOptions) error {
	s, err := f.Open()
	if err != nil {
		return err
	}
	before, err := s.Status()
	if err != nil {
		return err
	}
	id = cmp.Or(id, strings.ToLower(rand.Text()))
	if file, ok := o.Labels["file"]; ok && file != id && splitBytes > 0 {
		return kit.Usagef("--split sets the label file to the id; give your label another name")
	}
	e := spool.Entry{Stream: c.Args[0], ID: id, Labels: maps.Clone(kit.Object(o.Labels)), Time: o.Time, End: o.End, Replace: o.Replace}
	for part, more := 1, true; more; part++ {
		if splitBytes > 0 {
			e.ID, e.Labels["file"] = fmt.Sprintf("%s.%06d", id, part), id
		}
		data, _ := in.Next(cmp.Or(splitBytes, math.MaxInt64))
		if err := s.Put(e, data); err != nil {
			return err
		}
		if more, err = in.More(); err != nil {
			return kit.FileError("read", c.Args[1], err)
		}
		more = more && splitBytes > 0
	}
	in.Close()
	status, err := s.Status()
	if err != nil {
		return err
	}
	if dropped := status.Dropped - before.Dropped; dropped > 0 {
		c.Notef("the spool is full: dropped the oldest %s", kit.Count(dropped, "block"))
	}
	return c.Print(map[string]any{"stream": e.Stream, "id": id, "pending": status.Pending}, "stream", e.Stream, "id", id, "pending", itoa(status.Pending))
}

// Spool is "elfctl spool".
func Spool() *kit.Command {
	return &kit.Command{Name: "spool", Summary: "look at and forward the blocks that wait on this machine", Subcommands: []*kit.Command{
		{
			Name: "status", Args: "DIR", Summary: "count what is pending, and list what was refused", Client: true,
			Example: "elfctl spool status /var/spool/elfstore",
			Run: func(_ context.Context, c *kit.Call) error {
				s, err := openExisting(c.Args[0])
				if err != nil {
					return err
				}
				return printStatus(c, s, 0)
			},
		},
		flush(),
	}}
}

func flush() *kit.Command {
	var follow, retry bool
	return &kit.Command{
		Name: "flush", Args: "DIR", Summary: "forward the pending blocks, in order", Client: true,
		Details: "A block that the store refuses for good is set aside, the rest go on, and the command fails at the end.",
		Example: "elfctl spool flush /var/spool/elfstore --follow",
		Flags: []*kit.Flag{
			kit.Bool(&follow, "follow", "keep forwarding, through outages, until stopped"),
			kit.Bool(&retry, "retry", "first make the blocks that were set aside pending again"),
		},
		Run: func(ctx context.Context, c *kit.Call) error {
			s, err := openExisting(c.Args[0])
			if follow { // it may start before the first put
				s, err = spool.Open(c.Args[0], nil)
			}
			if err == nil && retry {
				err = s.Retry()
			}
			if err != nil {
				return err
			}
			if follow {
				_ = s.Forward(ctx, c.Client, func(err error) { c.Notef("%s", err) }) // ends with ctx
				return nil
			}
			done, err := s.Flush(ctx, c.Client)
			if err == nil && done.Refused > 0 {
				err = fmt.Errorf("%s set aside (mend the cause, then flush --retry): %w", kit.Count(done.Refused, "block"), done.Refusal)
			}
			return cmp.Or(err, printStatus(c, s, done.Sent))
		},
	}
}

// openExisting keeps a mistyped path from looking like an empty spool.
func openExisting(dir string) (*spool.Spool, error) {
	entries, err := os.ReadDir(dir)
	if _, stateErr := os.Stat(filepath.Join(dir, "pending")); os.IsNotExist(err) || (len(entries) > 0 && os.IsNotExist(stateErr)) {
		return nil, model.Errorf(model.NotFound, "%s is not a spool; give the directory that put --spool was given", dir)
	}
	return spool.Open(dir, nil)
}

func printStatus(c *kit.Call, s *spool.Spool, sent int64) error {
	status, err := s.Status()
	if err != nil {
		return err
	}
	fields := []string{
		"sent", unlessZero(sent), "pending", itoa(status.Pending), "size", kit.FormatSize(status.PendingBytes),
		"dropped", unlessZero(status.Dropped), "refused", unlessZero(status.Refused),
	}
	refusals := []map[string]string{}
	for _, r := range status.Refusals {
		fields = append(fields, r.Path, r.Reason)
		refusals = append(refusals, map[string]string{"path": r.Path, "reason": r.Reason})
	}
	return c.Print(map[string]any{
		"pending": status.Pending, "bytes": status.PendingBytes, "sent": sent, "dropped": status.Dropped, "refused": status.Refused, "refusals": refusals,
	}, fields...)
}
