// Package client is the Go API of ElfStore: streams, blocks, search, leases and
// the operator's calls.
//
// A [Client] is safe for concurrent use, and one is enough for a program. It
// checks its input before sending it. It repeats a call that failed for a
// passing reason, at another fog if it knows one, and a repeated change is
// applied once. Every byte that it returns has been checked against the
// writer's checksum.
//
// Test errors with [errors.Is] against [ErrNotFound] and its siblings. A nil
// pointer to options means the defaults.
package client

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
)

const (
	defaultFog     = "127.0.0.1:7400"
	defaultPort    = "7400"
	defaultTimeout = 30 * time.Second
)

// Config says how to reach a federation. The zero Config reaches a fog on this
// machine.
type Config struct {
	// Fogs are addresses of one federation as host:port, nearest first. The port
	// defaults to 7400, and the list to 127.0.0.1:7400.
	Fogs []string
	// Token is needed by a secured federation. With it every connection is TLS,
	// and is made only to the federation that issued the token.
	Token string
	// Insecure lets a client that has no Token speak plainly to an open fog that
	// is not on loopback.
	Insecure bool
	// Name stands for this client in audit logs. It defaults to the host's name
	// and the process id.
	Name string
	// Edge is the id of the edge that this program runs on, if any. That edge
	// gets the first replica of each block written.
	Edge string
	// Timeout is how long a call waits and retries without progress. It does not
	// limit a transfer that keeps moving. Zero means until the context's
	// deadline, or 30 s if it has none.
	Timeout time.Duration
	// Host lets a simulation stand in for the clock and the network. Leave it zero.
	Host host.Host
}

// Client talks to a federation through any of its fogs.
type Client struct {
	name    string
	edge    string
	timeout time.Duration
	clock   host.Clock
	fogs    *fogSet
}

// New checks the configuration and returns a client. It connects at the first
// call, so the fogs need not be up yet.
func New(cfg Config) (*Client, error) {
	if cfg.Timeout < 0 {
		return nil, model.Errorf(model.Invalid, "the timeout %v is negative; give one such as 30s", cfg.Timeout)
	}
	if cfg.Name == "" {
		machine, _ := os.Hostname()
		cfg.Name = fmt.Sprintf("%.64s/%d", cmp.Or(machine, "client"), os.Getpid())
	}
	if err := model.ValidClientName(cfg.Name); err != nil {
		return nil, err
	}
	if cfg.Edge != "" {
		if err := model.ValidNodeName(cfg.Edge); err != nil {
			return nil, err
		}
	}
	if len(cfg.Fogs) == 0 {
		cfg.Fogs = []string{defaultFog}
	}
	addrs := make([]string, len(cfg.Fogs))
	for i, addr := range cfg.Fogs {
		var err error
		if addrs[i], err = fullAddress(addr); err != nil {
			return nil, err
		}
	}
	credential, err := credentialOf(cfg.Token)
	if err != nil {
		return nil, err
	}
	cfg.Fogs, cfg.Host = addrs, cfg.Host.OrReal()
	return &Client{name: cfg.Name, edge: cfg.Edge, timeout: cfg.Timeout, clock: cfg.Host.Clock, fogs: newFogSet(cfg, credential)}, nil
}

// Close ends the client's connections, and the calls that are using them.
func (c *Client) Close() error {
	c.fogs.close()
	return nil
}

func fullAddress(addr string) (string, error) {
	full := addr
	if bare := strings.Trim(addr, "[]"); !strings.Contains(addr, ":") || net.ParseIP(bare) != nil {
		full = net.JoinHostPort(bare, defaultPort)
	}
	_, port, err := net.SplitHostPort(full)
	if n, _ := strconv.Atoi(port); err != nil || n < 1 || n > 65535 || addr == "" || strings.ContainsAny(addr, "/, \t") {
		return "", model.Errorf(model.Invalid, "%q is not a fog's address; use host:port, such as %s", addr, defaultFog)
	}
	return full, nil
}

// operationID is random unless the caller gave a key. A key is bound to what the
// change acts on, so reusing it elsewhere cannot swallow another change.
func operationID(key, action, stream, block string) model.OpID {
	if key == "" {
		return model.NewOpID()
	}
	sum := sha256.Sum256([]byte(action + "\x00" + stream + "\x00" + block + "\x00" + key))
	return model.OpID(sum[:])
}

func orZero[T any](options *T) (value T) {
	if options != nil {
		value = *options
	}
	return value
}
