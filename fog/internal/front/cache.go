package front

import "sync"

// cacheBytes bounds each cache, by its entries' own estimates.
const cacheBytes = 4 << 20

// cache maps stream names to values, and evicts at random. The zero cache is empty.
type cache[V any] struct {
	mu          sync.Mutex
	entries     map[string]cached[V]
	weightBytes int
}

type cached[V any] struct {
	value       V
	weightBytes int
}

func (c *cache[V]) get(name string) (V, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	entry, ok := c.entries[name]
	return entry.value, ok
}

// set stores a value whose maps are counted toward the bound.
func (c *cache[V]) set(name string, value V, maps ...map[string]string) {
	entry := cached[V]{value: value, weightBytes: 128 + len(name)}
	for _, m := range maps {
		for k, v := range m {
			entry.weightBytes += 48 + len(k) + len(v)
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries == nil {
		c.entries = map[string]cached[V]{}
	}
	c.remove(name)
	for victim := range c.entries {
		if c.weightBytes+entry.weightBytes <= cacheBytes {
			break
		}
		c.remove(victim)
	}
	c.entries[name] = entry
	c.weightBytes += entry.weightBytes
}

func (c *cache[V]) forget(name string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.remove(name)
}

func (c *cache[V]) remove(name string) {
	c.weightBytes -= c.entries[name].weightBytes
	delete(c.entries, name)
}
