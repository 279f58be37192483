package sim

import (
	"fmt"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/simnet"
)

// Client is a client inside the simulation. It closes with the federation.
type Client struct {
	*client.Client
	// Config is what the client was made with. Its Host reaches the simulated
	// network, so a copy can configure another client, or a gateway.
	Config client.Config
}

// Client returns a client at the first fog's site, which fails over to the rest.
func (f *Federation) Client() *Client { return f.Fogs()[0].Client(f.Fogs()[1:]...) }

// Client returns a client of the node's fog, and of the fallbacks if it fails.
// For a fog the client is a machine of its own at that site. For an edge it
// shares the edge's link and partitions, though not its deaths, and names the
// edge as its own.
func (n *Node) Client(fallbacks ...*Node) *Client {
	f := n.f
	cfg := client.Config{Fogs: []string{n.Addr()}, Token: f.Token(client.RoleAdmin)}
	for _, other := range fallbacks {
		cfg.Fogs = append(cfg.Fogs, other.Addr())
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	cfg.Name = fmt.Sprint("client-", len(f.clients)+1)
	var machine *simnet.Host
	if n.IsFog() {
		machine = f.net.AddHost(cfg.Name, n.id, false)
		machine.Link().SetShape(f.opts.LAN)
	} else {
		cfg.Edge, machine = n.id, n.host.AddGuest(cfg.Name)
	}
	if !f.opts.TCP {
		cfg.Host.Network = machine.Boot()
	}
	inner, err := client.New(cfg)
	if err != nil {
		panic(fmt.Sprint("sim: its own client configuration was refused: ", err))
	}
	c := &Client{Client: inner, Config: cfg}
	f.clients = append(f.clients, c)
	return c
}
