// Package mqtt carries a broker's messages into a spool, as blocks of rows.
//
// A message is acknowledged only once it is synced to a journal beside the spool.
// At the end of each window the journal becomes one entry for each topic, whose
// ids follow from the journal's own, so a crash at any point loses nothing and
// stores no window twice.
package mqtt

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"slices"
	"time"

	"github.com/elfstore/elfstore/internal/ingest"
	"github.com/elfstore/elfstore/internal/ingest/sheet"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/spool"
)

// Config says what to subscribe to, and where it goes.
type Config struct {
	// URL is the broker's, as mqtt://user:password@host:port, or with mqtts, ws or wss.
	URL string
	// Password, if set, stands in for the URL's.
	Password string
	Topics   []string
	// Stream and the values of Labels are templates, in which {topic} is the
	// topic and {1} its first level. An empty Stream means {topic}.
	Stream string
	Labels map[string]string
	// Window is how long messages are gathered into one block. Zero means 10 s.
	Window time.Duration
	// Times says how to read the time in a message that has one.
	Times sheet.Options
	// Spool takes the blocks, and Dir is its directory.
	Spool *spool.Spool
	Dir   string
	// Notef is told of connections and trouble, from any goroutine.
	Notef func(format string, args ...any)
}

func (c *Config) check() (*url.URL, error) {
	c.Stream, c.Window = cmp.Or(c.Stream, "{topic}"), cmp.Or(c.Window, 10*time.Second)
	broker, err := url.Parse(c.URL)
	ports := map[string]string{"mqtt": "1883", "tcp": "1883", "mqtts": "8883", "ssl": "8883", "tls": "8883", "ws": "80", "wss": "443"}
	if err != nil || ports[broker.Scheme] == "" || broker.Hostname() == "" {
		return nil, model.Errorf(model.Invalid, "the broker's address is not a URL; use one such as mqtt://localhost:1883")
	}
	if broker.Port() == "" {
		broker.Host += ":" + ports[broker.Scheme]
	}
	if len(c.Topics) == 0 {
		return nil, model.Errorf(model.Invalid, "there is nothing to subscribe to; give --topic, such as 'sensors/#'")
	}
	err = cmp.Or(model.ValidStreamName(c.Stream), validTemplate(c.Stream), ingest.ValidLabels(c.Labels))
	for _, topic := range c.Topics {
		err = cmp.Or(err, validFilter(topic))
	}
	for _, template := range c.Labels {
		err = cmp.Or(err, validTemplate(template))
	}
	return broker, err
}

// Run subscribes until ctx ends, and reconnects as needed. It then spools what it
// has gathered and returns nil. It does not forward the spool.
func Run(ctx context.Context, c Config) error {
	broker, err := c.check()
	if err != nil {
		return err
	}
	j, err := openJournal(c.Dir, append([]string{broker.Host}, slices.Sorted(slices.Values(c.Topics))...))
	if err != nil {
		return err
	}
	defer j.close()
	if err := c.drain(ctx, j); err != nil || ctx.Err() != nil {
		return err
	}
	sub, err := subscribe(&c, broker, j.clientID)
	if err != nil {
		return err
	}
	err = c.gather(ctx, sub, j)
	sub.close()
	return cmp.Or(err, c.drain(ctx, j))
}

func (c *Config) gather(ctx context.Context, sub *subscription, j *journal) error {
	window := time.NewTicker(c.Window)
	defer window.Stop()
	// A drain that ctx cut short must not be followed by more messages: the
	// journal's ids would change, and part of it be stored twice.
	for ctx.Err() == nil {
		var err error
		select {
		case <-ctx.Done():
		case err = <-sub.failed:
		case <-window.C:
			err = c.drain(ctx, j)
		case first := <-sub.messages:
			// All that is waiting shares one sync.
			batch := []message{first}
			for range len(sub.messages) {
				batch = append(batch, <-sub.messages)
			}
			for _, m := range batch {
				j.add(c.recordOf(m.Packet.Topic, m.Packet.Payload, m.arrived))
			}
			if err = j.sync(); err != nil {
				break
			}
			for _, m := range batch {
				_ = m.Client.Ack(m.Packet) // if the connection has gone, the broker sends it again
			}
			if j.sizeBytes >= maxJournalBytes {
				err = c.drain(ctx, j)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// drain moves the journal into the spool. While that is full it waits, and so
// leaves further messages with the broker. If ctx ends first, the journal stays.
func (c *Config) drain(ctx context.Context, j *journal) error {
	blocks, err := j.blocks()
	if err != nil {
		return err
	}
	if j.damaged > 0 {
		c.Notef("passed over %d damaged or unfinished lines of %s", j.damaged, j.path)
	}
	for _, b := range blocks {
		for waited := false; ; waited = true {
			err := b.put(c.Spool)
			if err == nil {
				break
			} else if !errors.Is(err, spool.ErrFull) {
				return err
			} else if !waited {
				c.Notef("%s; messages wait at the broker meanwhile", err)
			}
			select {
			case <-time.After(250 * time.Millisecond):
			case <-ctx.Done():
				return nil
			}
		}
	}
	return j.reset()
}
