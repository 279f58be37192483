package simnet

import (
	"context"
	"net"
	"strconv"
	"syscall"
	"time"

	"github.com/elfstore/elfstore/internal/host"
)

// keepAlive is how long a connection outlasts a peer that has lost power, as
// Go's default TCP keep-alive settings have it.
const keepAlive = 150 * time.Second

// Host is one machine.
type Host struct {
	net        *Network
	name, site string
	gateway    bool
	link       *Link
	uplink     *Link

	process *process
	off     bool
	paused  bool
	traps   []trap
}

// trap silences one future connection.
type trap struct {
	afterBytes int64
	sprung     chan struct{}
}

// AddHost adds a machine to a site. A gateway is directly on the site's uplink.
func (n *Network) AddHost(name, site string, gateway bool) *Host {
	return &Host{net: n, name: name, site: site, gateway: gateway, link: &Link{net: n}, uplink: n.Uplink(site)}
}

// AddGuest adds a machine that shares this one's link.
func (h *Host) AddGuest(name string) *Host {
	return &Host{net: h.net, name: name, site: h.site, gateway: h.gateway, link: h.link, uplink: h.uplink}
}

// Site returns the name of the host's site.
func (h *Host) Site() string { return h.site }

// Link returns the host's link to its site.
func (h *Host) Link() *Link { return h.link }

// Boot powers the host on, and returns the network as a new process sees it.
func (h *Host) Boot() host.Network {
	p := &process{host: h}
	h.net.change(func() { h.process, h.off, h.paused = p, false, false })
	return p
}

// Exit ends the process: its connections are reset, and new ones are refused.
func (h *Host) Exit() {
	h.net.change(func() {
		h.endProcess()
		h.resetConnections()
	})
}

// PowerOff ends the process and tells nobody. A peer finds out by silence, or
// by a reset when it writes after the next Boot.
func (h *Host) PowerOff() {
	h.net.change(func() {
		h.off = true
		dead := h.process
		h.endProcess()
		for p := range h.net.pipes {
			if p.to == dead {
				p.keepAlive = time.AfterFunc(keepAlive, func() { h.net.change(p.reset) })
			}
		}
	})
}

func (h *Host) endProcess() {
	for addr, l := range h.net.listeners {
		if l.process == h.process {
			delete(h.net.listeners, addr)
		}
	}
	if h.process != nil {
		h.process.dead = true
	}
	h.process, h.paused = nil, false
}

// SetPaused stops or resumes the process. Meanwhile its kernel still accepts
// connections and fills their buffers.
func (h *Host) SetPaused(paused bool) { h.net.change(func() { h.paused = paused }) }

// Reset breaks every connection that the host has, audibly at both ends.
func (h *Host) Reset() { h.net.change(h.resetConnections) }

func (h *Host) resetConnections() {
	for p := range h.net.pipes {
		if p.from.host == h {
			p.reset()
		}
	}
}

// SilenceNext makes the next connection that the host dials go silent for good
// once it has carried that many bytes, in both directions together. Calls queue
// up, one per connection. The channel closes when a byte has been withheld.
func (h *Host) SilenceNext(afterBytes int64) <-chan struct{} {
	t := trap{afterBytes: afterBytes, sprung: make(chan struct{})}
	h.net.change(func() { h.traps = append(h.traps, t) })
	return t.sprung
}

// process is a host's network from one Boot until the next Exit or PowerOff.
type process struct {
	host *Host
	dead bool
}

func (p *process) stalled() bool { return !p.dead && p.host.paused }

type address string

func (address) Network() string  { return "tcp" }
func (a address) String() string { return string(a) }

func (p *process) freeAddress() address {
	n := p.host.net
	n.lastPort++
	return address(net.JoinHostPort(p.host.name, strconv.Itoa(32768+n.lastPort%28000)))
}

func opError(op string, err error) error { return &net.OpError{Op: op, Net: "tcp", Err: err} }

func (p *process) Listen(addr string) (net.Listener, error) {
	n := p.host.net
	n.mu.Lock()
	defer n.mu.Unlock()
	if _, port, err := net.SplitHostPort(addr); err != nil {
		return nil, opError("listen", err)
	} else if port == "0" {
		addr = string(p.freeAddress())
	}
	if p.dead {
		return nil, opError("listen", syscall.ENETDOWN)
	}
	if n.listeners[addr] != nil {
		return nil, opError("listen", syscall.EADDRINUSE)
	}
	l := &listener{process: p, addr: address(addr)}
	n.listeners[addr], n.owners[addr] = l, p.host
	return l, nil
}

// Dial takes one round trip, and waits for as long as the path is cut.
func (p *process) Dial(ctx context.Context, addr string) (net.Conn, error) {
	n := p.host.net
	defer context.AfterFunc(ctx, func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.changed.Broadcast()
	})()
	n.mu.Lock()
	defer n.mu.Unlock()
	for travelled := false; ; {
		to := n.owners[addr]
		switch {
		case ctx.Err() != nil:
			return nil, opError("dial", ctx.Err())
		case p.dead:
			return nil, opError("dial", syscall.ENETDOWN)
		case p.stalled(), to != nil && (!n.passes(p.host, to) || !n.passes(to, p.host)):
			n.changed.Wait()
		case to != nil && !travelled:
			travelled = true
			if delay, _ := measure(route(p.host, to)); delay > 0 {
				n.mu.Unlock()
				host.Sleep(ctx, host.Host{}.OrReal().Clock, 2*delay)
				n.mu.Lock()
			}
		case n.listeners[addr] == nil || len(n.listeners[addr].backlog) >= maxBacklog:
			return nil, opError("dial", syscall.ECONNREFUSED)
		default:
			return p.connect(n.listeners[addr]), nil
		}
	}
}

func (p *process) connect(l *listener) net.Conn {
	up, down := newPipes(p, l.process)
	if h := p.host; len(h.traps) > 0 {
		t := h.traps[0]
		h.traps, up.trap, down.trap = h.traps[1:], &t, &t
	}
	local := p.freeAddress()
	l.backlog = append(l.backlog, &conn{in: up, out: down, local: l.addr, remote: local})
	p.host.net.changed.Broadcast()
	return &conn{in: down, out: up, local: local, remote: l.addr}
}

const maxBacklog = 4096

type listener struct {
	process *process
	addr    address
	backlog []*conn
	closed  bool
}

func (l *listener) Addr() net.Addr { return l.addr }

func (l *listener) Accept() (net.Conn, error) {
	n := l.process.host.net
	n.mu.Lock()
	defer n.mu.Unlock()
	for !l.closed {
		if len(l.backlog) > 0 && !l.process.stalled() && !l.process.dead {
			c := l.backlog[0]
			l.backlog = l.backlog[1:]
			return c, nil
		}
		n.changed.Wait()
	}
	return nil, opError("accept", net.ErrClosed)
}

func (l *listener) Close() error {
	n := l.process.host.net
	n.change(func() {
		l.closed = true
		if n.listeners[string(l.addr)] == l {
			delete(n.listeners, string(l.addr))
		}
		for _, c := range l.backlog {
			c.close()
		}
		l.backlog = nil
	})
	return nil
}
