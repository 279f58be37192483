package fog

import (
	"cmp"
	"log/slog"
	"net"
	"time"

	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
)

const (
	defaultBuddies     = 2
	defaultHeartbeat   = 5 * time.Second
	defaultRepairAfter = 10 * time.Minute
	defaultRepairRate  = 32 << 20
	defaultCacheBytes  = 1 << 30
	minHeartbeat       = 5 * time.Millisecond
)

// Config describes a fog. ID, Dir and Listen are required.
type Config struct {
	// ID names the fog within its federation.
	ID string
	// Dir holds its identity and its replicas of catalogs.
	Dir string
	// Listen is the address for clients, edges and other fogs.
	Listen string
	// Advertise is where other fogs reach it. The default is the listening
	// address, or if that is a wildcard, this machine's first address.
	Advertise string
	// Join holds the addresses of fogs of the federation to join. With none, and
	// an empty Dir, the fog founds a federation.
	Join []string
	// Buddies is the least number of other fogs in a pool. Only the founder's
	// setting counts. The default, and the minimum, is 2.
	Buddies int
	// Heartbeat must be the same at every fog. The default is 5 s.
	Heartbeat time.Duration
	// RepairAfter is how long an edge may be away before its replicas are
	// replaced. The default is 10 minutes.
	RepairAfter time.Duration
	// RepairBytesPerSecond caps the copying that this fog orders. The default is
	// 32 MiB/s, and a negative value lifts the cap.
	RepairBytesPerSecond int64
	// Token is a fog token, with which to join a secured federation. Once the fog
	// has joined it needs none.
	Token string
	// A new fog is secured if it has a Token, or can be reached from off loopback.
	// Secure secures it on loopback too, and Insecure leaves it open anywhere. Dir
	// remembers which it was, and a start that would change that is refused.
	Secure, Insecure bool
	// RescueAdmin writes a new token to admin.token in Dir, unless the one there is
	// in force. It is the way back when every admin token is lost.
	RescueAdmin bool
	// NoMigration keeps this fog from taking a block's write ownership from a fog
	// that is up, so that its clients' writes travel there.
	NoMigration bool
	// NoLearning keeps to the reliability that each edge declares. Otherwise its
	// outages revise that, and count for half after LearnHalfLife of being up. The
	// default is 144 times RepairAfter: a day.
	NoLearning    bool
	LearnHalfLife time.Duration
	// CacheBytes bounds the copies that this site keeps of blocks which it often
	// reads from others. The default is 1 GiB, and a negative value keeps none.
	CacheBytes int64
	// ColdAfter is how long such a copy stays unread. The default is 120 heartbeats.
	ColdAfter time.Duration
	// OptimizeEvery, if set, repacks the streams whose strategy is pack that often.
	// Give it to every fog, as whichever leads the registry does it.
	OptimizeEvery time.Duration
	// Log may be nil, for silence.
	Log *slog.Logger

	// Host and FS are the seams that package sim fills. Leave them empty.
	Host host.Host
	FS   disk.FS
}

// complete checks the configuration and fills in its defaults.
func (c Config) complete() (Config, error) {
	c.Buddies = cmp.Or(c.Buddies, defaultBuddies)
	c.Heartbeat = cmp.Or(c.Heartbeat, defaultHeartbeat)
	c.RepairAfter = cmp.Or(c.RepairAfter, defaultRepairAfter)
	c.RepairBytesPerSecond = cmp.Or(c.RepairBytesPerSecond, defaultRepairRate)
	c.LearnHalfLife = cmp.Or(c.LearnHalfLife, 144*min(max(c.RepairAfter, c.Heartbeat), 365*24*time.Hour))
	c.CacheBytes, c.ColdAfter = cmp.Or(c.CacheBytes, defaultCacheBytes), cmp.Or(c.ColdAfter, 120*c.Heartbeat)
	c.Log = cmp.Or(c.Log, slog.New(slog.DiscardHandler))
	c.Host, c.FS = c.Host.OrReal(), disk.OrReal(c.FS)
	switch {
	case c.Dir == "":
		return c, model.Errorf(model.Invalid, "a fog needs a data directory; give --dir")
	case c.Buddies < defaultBuddies:
		return c, model.Errorf(model.Invalid, "--buddies %d is too few; a catalog needs at least 2", c.Buddies)
	case c.Heartbeat < minHeartbeat:
		return c, model.Errorf(model.Invalid, "--heartbeat %s is below the limit of %s", c.Heartbeat, minHeartbeat)
	case min(c.LearnHalfLife, c.ColdAfter, c.OptimizeEvery) < 0:
		return c, model.Errorf(model.Invalid, "--learn-half-life, --cold-after and --optimize-every cannot be negative")
	case c.RepairAfter < 0:
		return c, model.Errorf(model.Invalid, "--repair-after %s is negative", c.RepairAfter)
	}
	for _, addr := range append([]string{c.Listen, cmp.Or(c.Advertise, c.Listen)}, c.Join...) {
		if _, _, err := net.SplitHostPort(addr); err != nil {
			return c, model.Errorf(model.Invalid, "%q is not an address; write it as HOST:PORT", addr)
		}
	}
	return c, model.ValidNodeName(c.ID)
}

// reachableAt returns the address to give other fogs.
func (c Config) reachableAt(bound net.Addr) string {
	if c.Advertise != "" {
		return c.Advertise
	}
	name, port, err := net.SplitHostPort(bound.String())
	if ip := net.ParseIP(name); err != nil || ip == nil || !ip.IsUnspecified() {
		return bound.String()
	}
	addrs, _ := net.InterfaceAddrs()
	for _, addr := range addrs {
		if n, ok := addr.(*net.IPNet); ok && n.IP.To4() != nil && n.IP.IsGlobalUnicast() {
			return net.JoinHostPort(n.IP.String(), port)
		}
	}
	return net.JoinHostPort("127.0.0.1", port)
}
