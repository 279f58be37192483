// Package hot measures what a simulated federation saves on popular data: the
// bytes between sites under skewed reads, and the owner's load under a flash crowd.
// Both are ratios of bytes counted on the links, heartbeats included.
package hot

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/edge"
	"github.com/elfstore/elfstore/fog"
	"github.com/elfstore/elfstore/sim"
)

// Options describe a run.
type Options struct {
	// Blocks are read Reads times in all. Zero means 100 and 2,000.
	Blocks, Reads int
}

const (
	blockBytes = 64 << 10
	skew       = 1.1
	// The metadata is large, so that the bytes that leave the owner count its answers.
	metaBytes = 32 << 10
	callers   = 16
	// The heartbeat is a fifth of the default, which makes the crowd's cache weaker.
	heartbeat = time.Second
)

// Run measures both, and fails if either saving is short of its target.
func Run(ctx context.Context, o Options, w io.Writer) error {
	o.Blocks, o.Reads = cmp.Or(o.Blocks, 100), cmp.Or(o.Reads, 2000)
	var crossed, answered [2]int64 // without, and with
	for i, cacheBytes := range []int64{-1, int64(o.Blocks) * blockBytes / 4} {
		f, err := sim.Start(ctx, sim.Options{
			Heartbeat: heartbeat,
			Fog:       func(c *fog.Config) { c.CacheBytes = cacheBytes },
			Edge:      func(c *edge.Config) { c.Tags = map[string]string{"site": strings.Split(c.ID, "-")[1]} },
		})
		if err != nil {
			return err
		}
		if crossed[i], err = skewedReads(ctx, f, o); err == nil {
			answered[i], err = flashCrowd(ctx, f, o, &client.MetaOptions{Latest: i == 0})
		}
		if err = cmp.Or(err, f.Close()); err != nil {
			return err
		}
	}
	saving, relief := float64(crossed[0])/float64(crossed[1]), float64(answered[0])/float64(answered[1])
	fmt.Fprintf(w, "%d reads of %d blocks of 64 KiB at another site (Zipf %.1f; room for a quarter of them)\n", o.Reads, o.Blocks, skew)
	fmt.Fprintf(w, "  bytes between sites: %d without copies, %d with: %.1f times fewer (target 2)\n", crossed[0], crossed[1], saving)
	fmt.Fprintf(w, "%d reads of a stream's 32 KiB of metadata, by %d callers at two other sites\n", o.Reads, callers)
	fmt.Fprintf(w, "  bytes from the owner: %d (%d answers) if each asks it, %d (%d) if not: %.0f times fewer (target 10)\n",
		answered[0], answered[0]/metaBytes, answered[1], answered[1]/metaBytes, relief)
	if saving < 2 || relief < 10 {
		return fmt.Errorf("a target was missed: the savings are %.1f and %.1f times", saving, relief)
	}
	return nil
}

// skewedReads returns the bytes on the uplink of a site that reads another's blocks.
func skewedReads(ctx context.Context, f *sim.Federation, o Options) (int64, error) {
	writer, far := f.Client(), f.Fogs()[2]
	settings := client.StreamSettings{Policy: client.Policy{Prefer: []string{"site=1"}}}
	_, err := writer.CreateStream(ctx, "popular", &client.CreateOptions{Settings: settings})
	block := func(i int) []byte { return bytes.Repeat([]byte{byte(i)}, blockBytes) }
	for i := 0; i < o.Blocks && err == nil; i++ {
		_, err = writer.PutBlock(ctx, "popular", fmt.Sprint(i), bytes.NewReader(block(i)), nil)
	}
	if err != nil {
		return 0, err
	}
	reader, before := far.Client(), far.WAN().Traffic()
	zipf := rand.NewZipf(rand.New(rand.NewPCG(1, 1)), skew, 1, uint64(o.Blocks-1))
	for range o.Reads {
		i := int(zipf.Uint64())
		r, err := reader.GetBlock(ctx, "popular", fmt.Sprint(i), nil)
		if err != nil {
			return 0, err
		}
		data, err := io.ReadAll(r)
		if _ = r.Close(); err != nil || !bytes.Equal(data, block(i)) {
			return 0, cmp.Or(err, fmt.Errorf("block %d came back with other bytes", i))
		}
	}
	after := far.WAN().Traffic()
	return after.SentBytes + after.ReceivedBytes - before.SentBytes - before.ReceivedBytes, nil
}

// flashCrowd returns the bytes that leave the owner's site.
func flashCrowd(ctx context.Context, f *sim.Federation, o Options, options *client.MetaOptions) (int64, error) {
	meta := map[string]string{"model": strings.Repeat("x", metaBytes)}
	s, err := f.Client().CreateStream(ctx, "news", &client.CreateOptions{Meta: meta})
	if err != nil {
		return 0, err
	}
	uplink := f.Node(s.Owner).WAN()
	before := uplink.Traffic().SentBytes
	var crowd errgroup.Group
	for i := range callers {
		c := f.Fogs()[1+i%2].Client()
		crowd.Go(func() (err error) {
			for n := 0; n < o.Reads/callers && err == nil; n++ {
				_, err = c.GetStreamMeta(ctx, "news", options)
			}
			return err
		})
	}
	err = crowd.Wait()
	return uplink.Traffic().SentBytes - before, err
}
