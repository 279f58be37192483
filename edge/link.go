package edge

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

const (
	// callTimeout is for a fog that is alive but stuck. A session notices a silent
	// one much sooner.
	callTimeout  = 30 * time.Second
	minHeartbeat = 10 * time.Millisecond
)

var errLinkEnded = errors.New("the connection ended")

// link is an edge's two sessions with one fog. Beats have their own, so that a
// full link does not look like a dead edge.
type link struct {
	addr          string
	own           bool // a configured fog, not a fallback
	bulk, control *wire.Session
	reported      proto.Usage
}

func (l *link) heartbeat() time.Duration { return max(l.control.Welcome().Heartbeat, minHeartbeat) }

// close returns once the fog's calls have ended.
func (l *link) close() {
	l.control.Close()
	l.bulk.Close()
	l.control.Wait()
	l.bulk.Wait()
}

func (a *agent) dial(ctx context.Context, addr string, timeout time.Duration) (_ *link, err error) {
	l := &link{addr: addr, own: slices.Contains(a.cfg.Fogs, addr)}
	dialer := wire.Dialer{
		Host:     a.cfg.Host,
		Hello:    wire.Hello{Role: wire.RoleEdge, Name: a.cfg.ID, Federation: a.identity.current().Federation},
		Mux:      a.mux,
		Timeout:  timeout,
		Insecure: a.cfg.Insecure,
	}
	if dialer.Credential, err = a.keys.credentialFor(ctx, dialer, addr, a.identity.current().Store); err != nil {
		return nil, err
	}
	if l.bulk, err = dialer.Dial(ctx, addr); err != nil {
		return nil, err
	}
	dialer.Mux = nil
	if l.control, err = dialer.Dial(ctx, addr); err != nil {
		l.bulk.Close()
		l.bulk.Wait()
		return nil, err
	}
	return l, nil
}

func (a *agent) attach(ctx context.Context, l *link) error {
	if err := a.store.Hung(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	id := a.identity.current()
	l.reported = a.usage()
	reply, err := proto.Attach.Call(ctx, l.bulk, &proto.AttachRequest{
		Edge: model.Edge{
			Name: a.cfg.ID, Store: id.Store, Boot: a.boot, Epoch: id.Epoch,
			Reliability: a.cfg.Reliability, FreeBytes: l.reported.FreeBytes, Tags: a.cfg.Tags,
		},
		Usage: l.reported, Outages: id.Outages,
	})
	if err == nil {
		err = a.identity.keepOutages(a.store, reply.Outages)
	}
	if err != nil {
		return err
	}
	// Here, unlike in a beat's reply, no fallbacks means that there are none.
	return a.learn(l, append([]string{}, reply.Fallbacks...))
}

func (a *agent) learn(l *link, fallbacks []string) error {
	if !l.own {
		fallbacks = nil
	}
	return a.identity.learn(a.store, l.bulk.Welcome().Federation, l.heartbeat(), fallbacks)
}

// beat reports to the fog until the link or ctx ends, and says why it stopped.
func (a *agent) beat(ctx context.Context, l *link) error {
	clock, gap := a.cfg.Host.Clock, l.heartbeat()/8
	due := clock.After(l.heartbeat())
	for {
		early := false
		select {
		case <-due:
		case <-a.store.Notices():
			early = true
		case <-l.bulk.Done():
			return errLinkEnded
		case <-l.control.Done():
			return errLinkEnded
		case <-ctx.Done():
			return ctx.Err()
		}
		// Leaving ends every call that waits on the disk, and lets them go elsewhere.
		if err := a.store.Hung(); err != nil {
			return err
		}
		usage := a.usage()
		news := differs(usage, l.reported)
		if early && !news {
			continue
		}
		due = clock.After(l.heartbeat())
		req := &proto.BeatRequest{Store: a.identity.current().Store, Boot: a.boot}
		if news {
			req.Usage, l.reported = &usage, usage
		}
		if err := a.send(ctx, l, req); err != nil {
			return err
		}
		if early {
			host.Sleep(ctx, clock, min(gap, 100*time.Millisecond))
		}
	}
}

func (a *agent) send(ctx context.Context, l *link, req *proto.BeatRequest) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	reply, err := proto.Beat.Call(ctx, l.control, req)
	if err == nil {
		err = a.identity.keepOutages(a.store, reply.Outages)
	}
	if err != nil || reply.Fallbacks == nil {
		return err
	}
	return a.learn(l, reply.Fallbacks)
}

// differs passes over the wobble in free space that other programs cause.
func differs(a, b proto.Usage) bool {
	drift := max(a.FreeBytes-b.FreeBytes, b.FreeBytes-a.FreeBytes)
	return drift > b.FreeBytes/100 || a.UsedBytes != b.UsedBytes || a.Replicas != b.Replicas || a.Losses != b.Losses ||
		!slices.Equal(a.Catalogs, b.Catalogs) || !slices.Equal(a.Unsettled, b.Unsettled) || !a.Tenancy.Equal(&b.Tenancy)
}
