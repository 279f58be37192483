package registry

import (
	"context"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/elfstore/elfstore/fog/internal/consensus"
	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// NewMachine returns the state machine of a federation's registry. It hands each
// new roster to the directory.
func NewMachine(federation model.ID, d *directory.Directory) consensus.Machine {
	return &machine{federation: federation, publish: d.Adopt}
}

// Service is the registry as one fog sees it: it answers for the replica here, if
// there is one, and reaches the leader for the rest of the fog.
type Service struct {
	Directory *directory.Directory
	Groups    *consensus.Host
}

// Register adds the registry's methods to a mux.
func (s *Service) Register(mux *wire.Mux) {
	proto.Amend.Handle(mux, s.serveAmend)
	proto.Resolve.Handle(mux, s.serveResolve)
	proto.LookUpEdge.Handle(mux, s.serveEdge)
	proto.RegistryHealth.Handle(mux, s.serveHealth)
	proto.GetRoster.Handle(mux, func(_ context.Context, req *proto.GetRosterRequest) (*proto.Roster, error) {
		r := s.Directory.Roster().Roster
		if r.Version <= req.Have {
			r = &proto.Roster{Federation: r.Federation, Version: r.Version}
		}
		return r, nil
	})
}

func (s *Service) group() (*consensus.Group, error) {
	id := s.Directory.Roster().Federation
	if g := s.Groups.Group(id); g != nil {
		return g, nil
	}
	return nil, s.Directory.NotLeader(id)
}

func (s *Service) serveAmend(ctx context.Context, a *proto.Amendment) (*proto.Amended, error) {
	g, err := s.group()
	if err != nil {
		return nil, err
	}
	command, err := codec.Marshal(a)
	if err != nil {
		return nil, err
	}
	result, err := g.Propose(ctx, command)
	if refusal, refused := result.(error); refused {
		err = refusal
	}
	if err != nil {
		return nil, err
	}
	return result.(*proto.Amended), nil
}

func (s *Service) serveResolve(ctx context.Context, req *proto.ResolveRequest) (*proto.Resolved, error) {
	g, err := s.group()
	if err != nil {
		return nil, err
	}
	resolved := new(proto.Resolved)
	err = g.Read(ctx, func(r pebble.Reader) (err error) {
		resolved.Catalog, err = binding(r, req.Name)
		if err == nil {
			var roster *proto.Roster
			roster, err = g.Machine().(*machine).roster(r)
			resolved.Version = roster.Version
		}
		return err
	})
	return resolved, err
}

func (s *Service) serveHealth(context.Context, *proto.Empty) (*proto.Health, error) {
	g, err := s.group()
	if err != nil {
		return nil, err
	}
	status := g.Status()
	if !status.Leading {
		return nil, s.Directory.NotLeader(g.ID())
	}
	return &proto.Health{Leader: s.Directory.Self, Tolerant: Tolerant(status, s.Directory.Up)}, nil
}

// Tolerant reports whether a group, by its leader's account, has a quorum to spare.
func Tolerant(status consensus.Status, up func(fog string) bool) bool {
	live := 0
	for _, fog := range status.Voters {
		if up(fog) && (fog == status.Leader || slices.Contains(status.Active, fog)) {
			live++
		}
	}
	return live-1 > len(status.Voters)/2
}

// Amend applies an amendment, and returns once this fog's roster reflects it.
func (s *Service) Amend(ctx context.Context, a *proto.Amendment) (*proto.Amended, error) {
	if a.Fresh == 0 {
		a.Fresh = model.NewID()
	}
	d := s.Directory
	amended, leader, err := directory.Ask(ctx, d, d.Roster().Federation, d.Patience(), proto.Amend, a)
	if err != nil {
		return nil, err
	}
	return amended, s.catchUp(ctx, leader, amended.Version)
}

// Resolve returns the catalog that a name is bound to, or zero if it is bound to
// none. It also brings this fog's roster up to date.
func (s *Service) Resolve(ctx context.Context, name string, patience time.Duration) (catalog model.ID, err error) {
	d := s.Directory
	if g, _ := s.group(); g != nil && name != "" {
		// A binding never changes, so any replica that has it is right.
		err = g.Peek(func(r pebble.Reader) (err error) {
			catalog, err = binding(r, name)
			return err
		})
		if err == nil && catalog != 0 {
			return catalog, nil
		}
	}
	resolved, leader, err := directory.Ask(ctx, d, d.Roster().Federation, patience, proto.Resolve, &proto.ResolveRequest{Name: name})
	if err != nil {
		return 0, err
	}
	return resolved.Catalog, s.catchUp(ctx, leader, resolved.Version)
}

// Refresh brings this fog's roster up to date.
func (s *Service) Refresh(ctx context.Context, patience time.Duration) error {
	_, err := s.Resolve(ctx, "", patience)
	return err
}

func (s *Service) catchUp(ctx context.Context, leader string, version uint64) error {
	d := s.Directory
	if d.Roster().Version >= version {
		return nil
	}
	if err := d.Fetch(ctx, leader); err != nil || d.Roster().Version >= version {
		return err
	}
	return model.Errorf(model.Unavailable, "the roster is changing; try again")
}
