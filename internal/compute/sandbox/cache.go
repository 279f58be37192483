package sandbox

import (
	"context"
	"sync"
	"time"

	"github.com/elfstore/elfstore/internal/model"
)

const (
	maxModules = 4
	idleFor    = time.Minute
)

// Cache keeps modules compiled while they are in use, and one for a while after.
// The zero Cache is empty.
type Cache struct {
	mu      sync.Mutex
	modules map[string]*cached
}

type cached struct {
	*Module
	users int
	idle  *time.Timer
}

// Acquire returns the module with a digest. If that is not held and packed is
// empty, the error is model.Conflict.
func (c *Cache) Acquire(ctx context.Context, digest string, packed []byte) (m *Module, release func(), err error) {
	c.mu.Lock() // held while compiling, so that one compilation runs at a time
	defer c.mu.Unlock()
	e := c.modules[digest]
	if e == nil {
		if len(packed) == 0 {
			return nil, nil, model.Errorf(model.Conflict, "the module has not been sent here")
		}
		if c.dropIdle(); len(c.modules) >= maxModules {
			return nil, nil, model.Errorf(model.Unavailable, "%d other modules are running; try again when one ends", maxModules)
		}
		if m, err = Load(ctx, packed); err != nil {
			return nil, nil, err
		}
		if c.modules == nil {
			c.modules = map[string]*cached{}
		}
		e = &cached{Module: m, idle: time.AfterFunc(idleFor, c.Trim)}
		c.modules[digest] = e
	}
	e.users++
	return e.Module, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		e.users--
		e.idle.Reset(idleFor)
	}, nil
}

// Trim frees the modules that are not in use.
func (c *Cache) Trim() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.dropIdle()
}

func (c *Cache) dropIdle() {
	for digest, e := range c.modules {
		if e.users == 0 {
			e.idle.Stop()
			e.Close()
			delete(c.modules, digest)
		}
	}
}
