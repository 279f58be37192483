package wire

import (
	"net"
	"slices"
	"sync"
	"time"
)

const (
	maxWaiting        = 256
	maxWaitingPerHost = 32
	// lobbyGrace is how long a handshake is safe from others of its own host.
	lobbyGrace = time.Second
)

// lobby bounds the connections that are not yet admitted. When it is full, the
// host with the most there loses its oldest, so that idle or hostile peers cannot
// keep others out.
type lobby struct {
	mu      sync.Mutex
	waiting []*visitor // oldest first
	perHost map[string]int
}

type visitor struct {
	host  string
	since time.Duration
	evict func()
}

// enter returns nil if there is no room. Otherwise evict may be called until leave.
func (l *lobby) enter(from net.Addr, now time.Duration, evict func()) *visitor {
	v := &visitor{host: hostOf(from), since: now, evict: evict}
	l.mu.Lock()
	defer l.mu.Unlock()
	if own := l.perHost[v.host]; own >= maxWaitingPerHost || len(l.waiting) >= maxWaiting {
		var victim *visitor
		for _, w := range l.waiting {
			if (own < maxWaitingPerHost || w.host == v.host) && (victim == nil || l.perHost[w.host] > l.perHost[victim.host]) {
				victim = w
			}
		}
		if l.perHost[victim.host] <= own+1 && now-victim.since < lobbyGrace {
			return nil
		}
		l.remove(victim)
		victim.evict()
	}
	if l.perHost == nil {
		l.perHost = map[string]int{}
	}
	l.waiting = append(l.waiting, v)
	l.perHost[v.host]++
	return v
}

func (l *lobby) leave(v *visitor) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.remove(v)
}

func (l *lobby) remove(v *visitor) {
	if i := slices.Index(l.waiting, v); i >= 0 {
		l.waiting = slices.Delete(l.waiting, i, i+1)
		if l.perHost[v.host]--; l.perHost[v.host] == 0 {
			delete(l.perHost, v.host)
		}
	}
}

// hostOf counts an IPv6 network as one host, since one host may use all of it.
func hostOf(addr net.Addr) string {
	host, _, _ := net.SplitHostPort(addr.String())
	if ip := net.ParseIP(host); ip != nil && ip.To4() == nil {
		return ip.Mask(net.CIDRMask(64, 128)).String()
	}
	return host
}
