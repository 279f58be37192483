package simnet

import (
	"io"
	"net"
	"os"
	"syscall"
	"time"
)

type conn struct {
	in, out         *pipe
	local, remote   address
	readBy, writeBy deadline
}

type deadline struct {
	at    time.Time
	timer *time.Timer
}

func (d *deadline) set(at time.Time, p *pipe) {
	p.net.mu.Lock()
	defer p.net.mu.Unlock()
	if d.timer != nil {
		d.timer.Stop()
	}
	if d.at = at; !at.IsZero() {
		d.timer = time.AfterFunc(time.Until(at), func() {
			p.net.mu.Lock()
			defer p.net.mu.Unlock()
			p.wake.Broadcast()
		})
	}
}

// unusable returns the reason, local to this end, why an operation must fail.
func (c *conn) unusable(by *deadline) error {
	switch {
	case c.out.writerClosed:
		return net.ErrClosed
	case c.out.from.dead:
		return syscall.ENETDOWN
	case !by.at.IsZero() && !time.Now().Before(by.at):
		return os.ErrDeadlineExceeded
	}
	return nil
}

func (c *conn) Read(b []byte) (int, error) {
	p := c.in
	p.net.mu.Lock()
	defer p.net.mu.Unlock()
	for ; ; p.wake.Wait() {
		switch err := c.unusable(&c.readBy); {
		case err != nil:
			return 0, opError("read", err)
		case p.to.stalled():
		case p.arrivedBytes > 0:
			n := copy(b, p.buf.Next(min(len(b), p.arrivedBytes)))
			p.arrivedBytes -= n
			p.pump()
			return n, nil
		case p.ended:
			return 0, io.EOF
		case p.broken && len(p.flights) == 0:
			return 0, opError("read", syscall.ECONNRESET)
		}
	}
}

func (c *conn) Write(b []byte) (written int, err error) {
	p := c.out
	p.net.mu.Lock()
	defer p.net.mu.Unlock()
	for {
		switch err := c.unusable(&c.writeBy); {
		case err != nil:
			return written, opError("write", err)
		case p.broken:
			return written, opError("write", syscall.ECONNRESET)
		case p.from.stalled() || p.roomBytes() <= 0:
			p.wake.Wait()
			continue
		}
		n := min(len(b)-written, p.roomBytes())
		p.buf.Write(b[written : written+n])
		p.unsentBytes += n
		p.pump()
		if written += n; written == len(b) {
			return written, nil
		}
	}
}

func (c *conn) Close() error {
	c.in.net.mu.Lock()
	defer c.in.net.mu.Unlock()
	c.close()
	return nil
}

func (c *conn) close() {
	c.out.writerClosed, c.in.readerClosed = true, true
	for _, p := range []*pipe{c.out, c.in} {
		p.pump()
		p.wake.Broadcast()
		if c.in.writerClosed {
			p.forget()
		}
	}
}

func (c *conn) LocalAddr() net.Addr  { return c.local }
func (c *conn) RemoteAddr() net.Addr { return c.remote }

func (c *conn) SetDeadline(t time.Time) error {
	c.readBy.set(t, c.in)
	return c.SetWriteDeadline(t)
}

func (c *conn) SetReadDeadline(t time.Time) error {
	c.readBy.set(t, c.in)
	return nil
}

func (c *conn) SetWriteDeadline(t time.Time) error {
	c.writeBy.set(t, c.out)
	return nil
}
