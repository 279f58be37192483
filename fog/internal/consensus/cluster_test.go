package consensus

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/wire"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	testGroup model.ID = 7
	patience           = 30 * time.Second
	// With this heartbeat, a test that waits for one never ends.
	never = time.Hour
	brisk = 50 * time.Millisecond
)

// table is a machine whose command "key=value" sets a key and returns the key.
type table struct{}

func (table) Load(pebble.Reader) error { return nil }
func (table) Applied()                 {}

func (table) Apply(tx *pebble.Batch, commands [][]byte) (results []any, err error) {
	for _, command := range commands {
		key, value, _ := bytes.Cut(command, []byte("="))
		results, err = append(results, string(key)), errors.Join(err, tx.Set(key, value, nil))
	}
	return results, err
}

func lookup(key string, value *string) func(pebble.Reader) error {
	return func(r pebble.Reader) error {
		found, closer, err := r.Get([]byte(key))
		if err != nil {
			return err
		}
		*value = string(found)
		return closer.Close()
	}
}

// cluster is a few hosts that talk over loopback.
type cluster struct {
	t         testing.TB
	heartbeat time.Duration
	tweak     func(*Config)
	sentBytes atomic.Int64

	mu     sync.Mutex
	want   Want
	fogs   map[string]*testFog
	cut    map[string]bool
	closed string // a fog that can dial, but cannot be dialled
	conns  map[net.Conn][2]string
	acked  map[string]string
}

type testFog struct {
	disk              *vfs.MemFS
	writeErr, readErr atomic.Pointer[error]
	hang              sync.RWMutex // locked to stall the disk
	addr              string
	host              *Host
	stop              func()
}

func newCluster(t testing.TB, heartbeat time.Duration) *cluster {
	c := &cluster{t: t, heartbeat: heartbeat, fogs: map[string]*testFog{}, cut: map[string]bool{}, conns: map[net.Conn][2]string{}, acked: map[string]string{}}
	t.Cleanup(func() {
		for name := range c.fogs {
			c.stop(name)
		}
	})
	return c
}

// newClusterOnDisk is for large values, which a crashable memory disk copies at
// every sync. Its disks have no faults.
func newClusterOnDisk(t testing.TB) *cluster {
	if testing.Short() {
		t.Skip("moves tens of megabytes")
	}
	dir := t.TempDir()
	c := newCluster(t, never)
	c.tweak = func(cfg *Config) { cfg.FS, cfg.Dir = nil, dir+"/"+cfg.Self }
	return c
}

// form starts fogs as the voters of a group that the first of them leads.
func (c *cluster) form(names ...string) *cluster {
	c.start(names...)
	c.setWant(Want{Leader: names[0], Voters: names})
	_, err := c.host(names[0]).Found(testGroup)
	require.NoError(c.t, err)
	c.settle()
	return c
}

func (c *cluster) fog(name string) *testFog {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.fogs[name] == nil {
		c.fogs[name] = &testFog{disk: vfs.NewCrashableMem()}
	}
	return c.fogs[name]
}

func (c *cluster) host(name string) *Host {
	f := c.fog(name)
	c.mu.Lock()
	defer c.mu.Unlock()
	return f.host
}

func (c *cluster) hosts() (hosts []*Host) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, f := range c.fogs {
		if f.host != nil {
			hosts = append(hosts, f.host)
		}
	}
	return hosts
}

func (c *cluster) group(name string) *Group { return c.host(name).Group(testGroup) }

func (c *cluster) member(name string) uint64 { return c.group(name).identity.Load().Member }

func (c *cluster) start(names ...string) {
	for _, name := range names {
		c.startOne(name)
	}
}

func (c *cluster) startOne(name string) {
	f := c.fog(name)
	var links sync.Map
	lane := func(lane string) func(string) wire.Caller {
		return func(to string) wire.Caller {
			link, _ := links.LoadOrStore(lane+to, wire.NewLink(func(ctx context.Context) (*wire.Session, error) {
				return wire.Dialer{Host: host.Host{Network: testNetwork{c, name}}, Hello: wire.Hello{Role: wire.RoleFog}}.Dial(ctx, to)
			}))
			return link.(*wire.Link)
		}
	}
	faults := errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileWrite {
			f.hang.RLock()
			defer f.hang.RUnlock()
		}
		frees := op.Kind == errorfs.OpRemove || op.Kind == errorfs.OpRemoveAll || op.Kind == errorfs.OpFileClose
		if err := f.writeErr.Load(); err != nil && op.Kind.ReadOrWrite() == errorfs.OpIsWrite && !frees {
			return *err
		} else if err := f.readErr.Load(); err != nil && (op.Kind == errorfs.OpFileReadAt || op.Kind == errorfs.OpFileRead) {
			return *err
		}
		return nil
	})
	cfg := Config{
		FS: errorfs.Wrap(f.disk, faults), Dir: "/raft", Self: name, Heartbeat: c.heartbeat,
		Control: lane("control "), Bulk: lane("bulk "),
		NewMachine: func(model.ID) Machine { return table{} },
		Want: func(model.ID) (Want, bool) {
			c.mu.Lock()
			defer c.mu.Unlock()
			return c.want, c.want.Voters != nil
		},
	}
	if os.Getenv("ELF_TEST_LOG") != "" {
		cfg.Log = slog.New(slog.NewTextHandler(c.t.Output(), &slog.HandlerOptions{Level: slog.LevelDebug})).With("at", name)
	}
	if c.tweak != nil {
		c.tweak(&cfg)
	}
	h, err := Open(cfg)
	require.NoError(c.t, err)
	mux := new(wire.Mux)
	h.Register(mux)
	l, err := host.Host{}.OrReal().Network.Listen("127.0.0.1:0")
	require.NoError(c.t, err)
	server := wire.Server{Mux: mux, Greet: func(wire.Hello) (wire.Welcome, error) {
		return wire.Welcome{Federation: 1, Fog: name, Heartbeat: max(c.heartbeat, time.Second)}, nil
	}}
	ctx, cancel := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() { server.Serve(ctx, l) })
	c.mu.Lock()
	defer c.mu.Unlock()
	f.addr, f.host, f.stop = l.Addr().String(), h, func() {
		require.NoError(c.t, h.Close())
		cancel()
		serving.Wait()
		links.Range(func(_, link any) bool { link.(*wire.Link).Close(); return true })
	}
}

func (c *cluster) stop(name string) {
	f := c.fog(name)
	c.mu.Lock()
	stop := f.stop
	f.addr, f.host, f.stop = "", nil, nil
	c.mu.Unlock()
	if stop != nil {
		stop()
	}
}

// powerCut stops fogs, and drops what they had not synced.
func (c *cluster) powerCut(names ...string) {
	// Nothing may be acknowledged once the disks have been copied.
	broken := errors.New("no power")
	for _, name := range names {
		c.fog(name).writeErr.Store(&broken)
	}
	for _, name := range names {
		f := c.fog(name)
		c.stop(name)
		f.disk = f.disk.CrashClone(vfs.CrashCloneCfg{})
		f.writeErr.Store(nil)
	}
}

func (c *cluster) wipe(name string) {
	c.stop(name)
	c.fog(name).disk = vfs.NewCrashableMem()
}

func (c *cluster) isolate(name string, cut bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.cut[name] = cut
	for conn, ends := range c.conns {
		if cut && slices.Contains(ends[:], name) {
			_ = conn.Close()
			delete(c.conns, conn)
		}
	}
}

// closeTo ends the connections that were dialled to a fog, and allows no more.
func (c *cluster) closeTo(name string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = name
	for conn, ends := range c.conns {
		if ends[1] == name {
			_ = conn.Close()
		}
	}
}

func (c *cluster) setWant(want Want) {
	c.mu.Lock()
	c.want = want
	c.mu.Unlock()
	for _, h := range c.hosts() {
		h.Reconcile()
	}
}

func (c *cluster) await(what string, done func() bool) {
	c.t.Helper()
	for end := time.Now().Add(patience); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(end) {
			for _, h := range c.hosts() {
				for _, g := range h.Groups() {
					c.t.Logf("%s: %+v, fault %v", h.cfg.Self, g.Status(), g.fault.Load())
				}
			}
			c.t.Fatalf("timed out waiting for %s", what)
		}
	}
}

// settle waits until the group is just as wanted, and every member has caught up.
func (c *cluster) settle() {
	c.t.Helper()
	c.await("the group to settle", func() bool {
		leader := c.group(c.want.Leader)
		if leader == nil {
			return false
		}
		s, fogs := leader.Status(), slices.Concat(c.want.Voters, c.want.Learners)
		if !s.Confirmed || !slices.Equal(s.Voters, sortedSet(slices.Clone(c.want.Voters))) || !slices.Equal(s.Learners, c.want.Learners) {
			return false
		}
		return !slices.ContainsFunc(fogs, func(name string) bool {
			g := c.group(name)
			if g == nil || g.replica.Load() == nil || g.Status().Applied < s.Applied {
				return true
			}
			r := g.replica.Load()
			return r == nil || len(r.store.Config().Members) != len(fogs) || len(r.store.Config().Outgoing) > 0 || r.store.Config().Fog(r.id) == ""
		})
	})
}

// atLeader tries op at every fog, and reports whether it worked at one.
func (c *cluster) atLeader(op func(context.Context, *Group) error) bool {
	return slices.ContainsFunc(c.hosts(), func(h *Host) bool {
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		defer cancel()
		g := h.Group(testGroup)
		return g != nil && op(ctx, g) == nil
	})
}

func (c *cluster) tryPut(key, value string) bool {
	return c.atLeader(func(ctx context.Context, g *Group) error {
		result, err := g.Propose(ctx, []byte(key+"="+value))
		if err == nil {
			if result != key {
				c.t.Errorf("the proposer of %s got the result of %v", key, result)
			}
			c.mu.Lock()
			defer c.mu.Unlock()
			c.acked[key] = value
		}
		return err
	})
}

func (c *cluster) put(key, value string) {
	c.t.Helper()
	c.await("a put", func() bool { return c.tryPut(key, value) })
}

func (c *cluster) fill(prefix string, n int) {
	c.t.Helper()
	for i := range n {
		c.put(fmt.Sprint(prefix, i), fmt.Sprint("value ", i))
	}
}

// verify checks that every wanted member holds every acknowledged write.
func (c *cluster) verify() {
	c.t.Helper()
	c.settle()
	for _, name := range slices.Concat(c.want.Voters, c.want.Learners) {
		for key, want := range c.acked {
			var got string
			require.NoError(c.t, c.group(name).Peek(lookup(key, &got)), "%s at %s", key, name)
			require.True(c.t, want == got, "%s at %s", key, name)
		}
	}
}

// testNetwork dials fogs by name.
type testNetwork struct {
	c    *cluster
	self string
}

func (testNetwork) Listen(string) (net.Listener, error) { return nil, errors.ErrUnsupported }

func (n testNetwork) Dial(ctx context.Context, to string) (net.Conn, error) {
	c := n.c
	c.mu.Lock()
	defer c.mu.Unlock()
	if f := c.fogs[to]; f == nil || f.addr == "" || c.cut[to] || c.cut[n.self] || to == c.closed {
		return nil, errors.New("no route")
	}
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", c.fogs[to].addr)
	if err != nil {
		return nil, err
	}
	c.conns[conn] = [2]string{n.self, to}
	return meteredConn{conn, &c.sentBytes}, nil
}

type meteredConn struct {
	net.Conn
	bytes *atomic.Int64
}

func (m meteredConn) Read(p []byte) (int, error) {
	n, err := m.Conn.Read(p)
	m.bytes.Add(int64(n))
	return n, err
}

func (m meteredConn) Write(p []byte) (int, error) {
	m.bytes.Add(int64(len(p)))
	return m.Conn.Write(p)
}
