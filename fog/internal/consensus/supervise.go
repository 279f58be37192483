package consensus

import (
	"errors"
	"time"

	"github.com/elfstore/elfstore/fog/internal/consensus/store"
	"github.com/elfstore/elfstore/internal/host"
)

const (
	// This many suspect faults in a row, on a disk that passes its probe, are damage.
	maxSuspicions = 4
	// Faults this far apart are not in a row.
	calmPeriod = time.Minute
)

// rewrite is a change to a replica's files. change sees the store open and idle;
// the function that it may return runs once the store is closed.
type rewrite struct {
	change func(*store.Store) (then func() error, err error)
	done   chan error
}

// rewrite stops the replica, changes its files, and starts it again.
func (g *Group) rewrite(change func(*store.Store) (func() error, error)) error {
	job := rewrite{change, make(chan error, 1)}
	select {
	case g.rewrites <- job:
		return g.host.storageError(g.id, <-job.done)
	case <-g.ctx.Done():
		return g.errResting()
	}
}

// open starts a replica from the files. Its error is a *store.Fault.
func (g *Group) open(frozen bool) error {
	s, err := g.host.disk.Open(g.id, frozen)
	if err != nil {
		return err
	}
	var r *replica
	if err = s.View(g.machine.Load); err == nil {
		r, err = newReplica(g, s, frozen)
	}
	if err != nil {
		err = s.Fail(store.Stuck, err)
		s.Close()
		return err
	}
	g.identity.Store(&s.Identity)
	g.replica.Store(r)
	r.start()
	g.host.changed.Notify()
	return nil
}

// halt stops the replica, and returns its store, still open.
func (g *Group) halt() *store.Store {
	r := g.replica.Swap(nil)
	r.halt()
	g.members = r.config.Members
	g.host.changed.Notify()
	return r.store
}

// supervise keeps a replica running until the group stops or its files prove
// damaged. err is what came of the first open.
func (g *Group) supervise(err error) {
	h := g.host
	retry, suspicions, lastFault := h.newBackoff(), 0, h.cfg.Clock.Mono()
	defer g.setFault(nil)
	for {
		if err == nil {
			g.setFault(nil)
			if err = g.serve(); err == nil {
				return
			}
		}
		fault := faultOf(err)
		if now := h.cfg.Clock.Mono(); now-lastFault > calmPeriod {
			suspicions = 0
			retry.reset()
		}
		if fault.Trouble == store.Suspect && h.disk.Probe() == nil {
			suspicions++
		}
		if fault.Trouble == store.Damaged || suspicions >= maxSuspicions {
			h.retireSoon(g, func() error { return h.setAside(g.id, fault) })
			return
		}
		if g.fault.Load() == nil {
			h.cfg.Log.Error("replica stopped; it resumes when its disk works", "group", g.id, "cause", fault)
		}
		g.setFault(fault)
		if !g.awaitDisk(fault, &retry) {
			return
		}
		lastFault = h.cfg.Clock.Mono()
		err = g.open(false)
	}
}

// serve returns the running replica's fault, or nil once the group has stopped.
// Either way the replica is closed.
func (g *Group) serve() error {
	for {
		select {
		case <-g.ctx.Done():
			s := g.halt()
			s.Mark()
			s.Close()
			return nil
		case <-g.replica.Load().store.Failed():
			s := g.halt()
			s.Close()
			return s.Err()
		case job := <-g.rewrites:
			s := g.halt()
			then, err := job.change(s)
			s.Close()
			if err = errors.Join(err, s.Err()); err == nil && then != nil {
				err = then()
			}
			fault := s.Err()
			if fault == nil {
				fault = g.open(false)
			}
			if job.done <- errors.Join(err, fault); fault != nil {
				return fault
			}
		}
	}
}

// awaitDisk waits until the disk passes its probe. Meanwhile, if only writing
// fails, a frozen replica serves what reads it can.
func (g *Group) awaitDisk(fault *store.Fault, retry *backoff) bool {
	h := g.host
	if fault.Full() {
		h.disk.DropBallast()
	}
	if fault.Trouble == store.Unwritable && g.open(true) == nil {
		defer func() { g.halt().Close() }()
	}
	for {
		select {
		case <-g.ctx.Done():
			return false
		case job := <-g.rewrites:
			job.done <- fault
		case <-h.cfg.Clock.After(retry.next()):
			if h.disk.Probe() == nil {
				return true
			}
		}
	}
}

func (g *Group) setFault(fault *store.Fault) {
	if fault != nil && fault.Full() {
		g.host.starved.Add(1)
	}
	if old := g.fault.Swap(fault); old != nil && old.Full() {
		g.host.starved.Add(-1)
	}
}

// keepMark records the store's progress outside it, lazily.
func (r *replica) keepMark() {
	for {
		r.store.Mark()
		if !host.Sleep(r.ctx, r.host.cfg.Clock, max(r.host.cfg.Heartbeat, time.Second/2)) {
			return
		}
	}
}
