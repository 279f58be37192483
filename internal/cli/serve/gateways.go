package serve

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strings"
	"syscall"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/fog"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/gateway"
	"github.com/elfstore/elfstore/internal/gateway/console"
	"github.com/elfstore/elfstore/internal/gateway/httpapi"
	"github.com/elfstore/elfstore/internal/gateway/s3"
	"github.com/elfstore/elfstore/internal/model"
)

// gatewayKind is one protocol that a fog can serve over HTTP.
type gatewayKind struct {
	name    string // of its flag
	usage   string
	devAddr string // where "elfctl dev" serves it, unless that is taken
	handler func(gatewaySite) http.Handler
}

// gatewaySite is what a gateway is given of its fog.
type gatewaySite struct {
	fog     *fog.Fog
	clients *gateway.Clients
	hosts   []string // for gateway.Guard
	log     *slog.Logger
}

var gatewayKinds = []gatewayKind{
	{"http", "serve the console, the HTTP API, health checks and metrics here", "127.0.0.1:7480", func(s gatewaySite) http.Handler {
		return httpapi.New(httpapi.Config{Clients: s.clients, Hosts: s.hosts, Ready: s.ready, Metrics: s.fog.Metrics(), Pages: console.Handler()})
	}},
	{"s3", "serve the S3 API here", "127.0.0.1:7490", func(s gatewaySite) http.Handler {
		return s3.New(s3.Config{Clients: s.clients, Hosts: s.hosts, Credentials: s.fog.S3Credentials, Log: s.log})
	}},
}

func (s gatewaySite) ready() error {
	select {
	case <-s.fog.Ready():
		return s.fog.Err()
	default:
		return model.Errorf(model.Unavailable, "the fog has not yet joined its federation; see its log")
	}
}

// gateways are those of one fog.
type gateways struct {
	byDefault bool
	addrs     []string // one for each kind
	hosts     []string
	preferred map[string]string // by kind, in place of devAddr

	bound  map[string]string // addresses by kind, once started
	scheme string
	stops  []func()
}

func (g *gateways) flags() []*kit.Flag {
	g.addrs = make([]string, len(gatewayKinds))
	var flags []*kit.Flag
	for i, kind := range gatewayKinds {
		usage := kind.usage
		if g.byDefault {
			usage += ", or off (default " + kind.devAddr + ")"
		}
		flags = append(flags, kit.Value(&g.addrs[i], kind.name, "ADDR", usage, func(text string) (string, error) {
			if _, _, err := net.SplitHostPort(text); text != "off" && err != nil {
				return "", kit.Usagef("%q is not an address; use host:port, such as %s", text, kind.devAddr)
			}
			return text, nil
		}))
	}
	return append(flags, kit.Strings(&g.hosts, "allow-host", "NAME", "another DNS name that the gateways of an open fog answer to"))
}

// start serves the gateways of f, which reach the federation at the given fogs.
// Call stop even after an error.
func (g *gateways) start(f *fog.Fog, cfg fog.Config, fogs []string) error {
	machine, _ := os.Hostname()
	advertised, _, _ := net.SplitHostPort(cfg.Advertise)
	g.bound, g.scheme = map[string]string{}, "http"
	if f.Secured() {
		g.scheme = "https"
	}
	for i, kind := range gatewayKinds {
		listener, err := g.listen(kind, g.addrs[i])
		if err != nil {
			return err
		} else if listener == nil {
			continue
		}
		if !listener.Addr().(*net.TCPAddr).IP.IsLoopback() && !f.Secured() && !cfg.Insecure {
			return errors.Join(kit.Usagef("--%s %s would let the whole network use this open fog; keep it on 127.0.0.1, "+
				"found the federation with --secure, or add --insecure", kind.name, g.addrs[i]), listener.Close())
		}
		named, _, _ := net.SplitHostPort(g.addrs[i])
		site := gatewaySite{
			fog: f, log: cfg.Log, hosts: append([]string{machine, machine + ".local", advertised, named}, g.hosts...),
			clients: gateway.NewClients(client.Config{Fogs: fogs, Name: kind.name + "@" + cfg.ID, Insecure: cfg.Insecure}, f.Secured()),
		}
		g.stops = append(g.stops, gateway.Serve(listener, f.TLSConfig(), kind.handler(site), cfg.Log), site.clients.Close)
		g.bound[kind.name] = local(listener.Addr().String())
	}
	return nil
}

// listen returns nil for a gateway that is not wanted.
func (g *gateways) listen(kind gatewayKind, addr string) (net.Listener, error) {
	if addr == "off" || (addr == "" && !g.byDefault) {
		return nil, nil
	}
	if addr == "" {
		// Without its flag, a gateway is on loopback.
		_, port, _ := net.SplitHostPort(cmp.Or(g.preferred[kind.name], kind.devAddr))
		if listener, err := net.Listen("tcp", "127.0.0.1:"+port); err == nil {
			return listener, nil
		}
		addr = "127.0.0.1:0"
	}
	listener, err := net.Listen("tcp", addr)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, model.Errorf(model.Conflict, "%s is already in use; stop what listens there, or choose another --%s", addr, kind.name)
	} else if err != nil {
		return nil, kit.Usagef("cannot listen: %w; choose another --%s", err, kind.name)
	}
	return listener, nil
}

// String is the gateways' part of the ready line.
func (g *gateways) String() string {
	var text strings.Builder
	for _, kind := range gatewayKinds {
		if addr := g.bound[kind.name]; addr != "" {
			fmt.Fprintf(&text, " %s=%s://%s", kind.name, g.scheme, addr)
		}
	}
	return text.String()
}

func (g *gateways) stop() {
	for _, stop := range g.stops {
		stop()
	}
	g.stops = nil
}
