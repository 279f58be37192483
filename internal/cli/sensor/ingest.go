// Package sensor holds the elfctl commands that bring rows in and out.
package sensor

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/ingest"
	"github.com/elfstore/elfstore/internal/ingest/mqtt"
	"github.com/elfstore/elfstore/internal/parse"
)

// Ingest is "elfctl ingest".
func Ingest() *kit.Command {
	var (
		o      ingest.Options
		broker mqtt.Config
		queue  SpoolFlags
	)
	return &kit.Command{
		Name: "ingest", Args: "[STREAM] [FILE]", Summary: "store the rows of a CSV or JSON Lines file, or of an MQTT broker", Client: true,
		Details: "FILE is CSV, TSV or JSON Lines, perhaps gzipped, or - for stdin. Each time window becomes a block, and the\n" +
			"stream is created if need be. Ingesting a file again adds only the rows that are new.\n" +
			"With --mqtt there are no arguments, and the command runs until it is stopped. In --stream and in the values\n" +
			"of --label, {topic} is then the message's topic and {1} its first level.",
		Example: "elfctl ingest plant/boiler boiler.csv --window 1d --label site=north\n" +
			"elfctl ingest --mqtt mqtt://localhost --topic 'plant/+/temp' --stream 'plant/{2}' --spool /var/spool/elfstore",
		Flags: append([]*kit.Flag{
			kit.Duration(&o.Window, "window", "the time that one block spans (default 1h, and 10s with --mqtt)").AtLeast(time.Millisecond),
			kit.Pairs(&o.Labels, "label", "a label for every block"),
			kit.String(&o.TimeColumn, "time-column", "C", "the column with the time (default: found by its name and values)"),
			kit.Choice(&o.DateOrder, "date-order", "how to read 01/02/2024, if no date in the file shows it", "dmy", "mdy", "ymd"),
			kit.Value(&o.Zone, "zone", "Z", "the zone of times that name none, such as Europe/Berlin or +05:30 (default UTC)", parse.Zone),
			kit.Choice(&o.Epoch, "epoch", "what a numeric time counts (default: by its size)", "s", "ms", "us", "ns", "excel"),
			kit.Choice(&o.Decimal, "decimal", "how to read 1,234, if no number in the file shows it", "point", "comma"),
			kit.String(&o.Encoding, "encoding", "NAME", "the file's code page, if not Unicode or Windows-1252"),
			kit.Bool(&o.SkipBad, "skip-bad", "report and count bad rows, and go on"),
			kit.Int(&o.Parallel, "parallel", 1, "put this many blocks at once, in no fixed order (default 1)"),
			kit.String(&broker.URL, "mqtt", "URL", "the broker, as mqtt://USER@HOST:PORT; its password may be in ELF_MQTT_PASSWORD"),
			kit.Strings(&broker.Topics, "topic", "FILTER", "the topics to subscribe to"),
			kit.String(&broker.Stream, "stream", "TEMPLATE", "the stream for each topic (default {topic})"),
		}, queue.Flags()...),
		Run: func(ctx context.Context, c *kit.Call) error {
			if broker.URL != "" {
				broker.Window, broker.Labels, broker.Times = o.Window, o.Labels, o.Options
				return subscribe(ctx, c, broker, queue)
			}
			if err := refuseFlags(c, "goes with --mqtt; leave it out for a file", "topic", "stream", "spool", "spool-max", "drop-oldest"); err != nil {
				return err
			}
			if len(c.Args) < 2 {
				return kit.Usagef("%s is missing; usage: elfctl ingest STREAM FILE", []string{"STREAM", "FILE"}[len(c.Args)])
			}
			if o.Parallel > 64 {
				return kit.Usagef("--parallel: %d is too many; the limit is 64", o.Parallel)
			}
			return ingestFile(ctx, c, o)
		},
	}
}

func refuseFlags(c *kit.Call, why string, names ...string) error {
	for _, name := range names {
		if c.IsSet(name) {
			return kit.Usagef("--%s %s", name, why)
		}
	}
	return nil
}

func ingestFile(ctx context.Context, c *kit.Call, o ingest.Options) error {
	in, progress := c.Stdin, c.Progress("ingesting", 0)
	if path := c.Args[1]; path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return kit.FileError("read", path, err)
		}
		defer file.Close()
		info, err := file.Stat()
		if err == nil && info.IsDir() {
			err = syscall.EISDIR
		}
		if err != nil {
			return kit.FileError("read", path, err)
		}
		if in = file; info.Mode().IsRegular() && info.Size() > 0 {
			// A log that grows meanwhile is read to one length in every pass.
			progress = c.Progress("ingesting", info.Size())
			in = io.NewSectionReader(trackedFile{file, progress}, 0, info.Size())
		}
	}
	o.Notef = func(format string, args ...any) {
		progress.Clear()
		c.Notef(format, args...)
	}
	result, err := ingest.Run(ctx, c.Client, c.Args[0], in, o)
	progress.Clear()
	if err != nil && result.Rows > 0 && !errors.Is(err, context.Canceled) {
		return fmt.Errorf("%w; %s stored so far, and another run adds the rest", err, kit.Count(result.Rows, "row"))
	} else if err != nil {
		return err
	}
	return c.Print(result, "rows", itoa(result.Rows), "blocks", itoa(result.Blocks), "rejected", itoa(result.Rejected), "already stored", unlessZero(result.Known))
}

type trackedFile struct {
	file     *os.File
	progress *kit.Progress
}

func (f trackedFile) ReadAt(data []byte, offset int64) (int, error) {
	f.progress.Set(offset)
	return f.file.ReadAt(data, offset)
}

func subscribe(ctx context.Context, c *kit.Call, config mqtt.Config, queue SpoolFlags) (err error) {
	if err := refuseFlags(c, "goes with a file; leave it out with --mqtt", "decimal", "encoding", "skip-bad", "parallel"); err != nil {
		return err
	}
	if len(c.Args) > 0 {
		return kit.Usagef("unexpected argument %q; with --mqtt, name the stream with --stream", c.Args[0])
	}
	if queue.Dir == "" {
		return kit.Usagef("--spool is missing; give a directory where messages can wait for the uplink")
	}
	if config.Spool, err = queue.Open(); err != nil {
		return err
	}
	var mu sync.Mutex
	config.Dir, config.Password = queue.Dir, c.Getenv("ELF_MQTT_PASSWORD")
	config.Notef = func(format string, args ...any) {
		mu.Lock()
		defer mu.Unlock()
		c.Notef(format, args...)
	}
	forwarding, stop := context.WithCancel(ctx)
	var forwarder sync.WaitGroup
	forwarder.Go(func() {
		_ = config.Spool.Forward(forwarding, c.Client, func(err error) { config.Notef("forwarding: %s", err) }) // ends with its context
	})
	err = mqtt.Run(ctx, config)
	stop()
	forwarder.Wait()
	if err != nil {
		return err
	}
	// The last window gets a short chance, and otherwise waits for the next run.
	last, cancel := context.WithTimeout(context.WithoutCancel(ctx), 3*time.Second)
	defer cancel()
	done, _ := config.Spool.Flush(last, c.Client)
	return printStatus(c, config.Spool, done.Sent)
}

func itoa(n int64) string { return strconv.FormatInt(n, 10) }

func unlessZero(n int64) string {
	if n == 0 {
		return ""
	}
	return itoa(n)
}
