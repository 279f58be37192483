package directory

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// Patience is how long a change waits for a group to have a leader: long enough
// to see out an election.
func (d *Directory) Patience() time.Duration { return max(8*d.Heartbeat, 2*time.Second) }

// Brief is how long to wait for a leader where there is something else to do,
// such as to report a partial result.
func (d *Directory) Brief() time.Duration { return min(max(2*d.Heartbeat, time.Second), 2*time.Second) }

// Ask calls the leader of a group, and returns which fog that was. It follows
// redirects and retries, so the request must be safe to repeat. It starts no new
// round of attempts after patience has run out.
func Ask[Req, Resp any](ctx context.Context, d *Directory, group model.ID, patience time.Duration,
	method wire.Method[Req, Resp], req *Req) (resp *Resp, leader string, err error) {
	leader, err = d.reach(ctx, group, patience, func(to wire.Caller) error {
		resp, err = method.Call(ctx, to, req)
		return err
	})
	return resp, leader, err
}

// AskLeader is Ask with the usual patience.
func AskLeader[Req, Resp any](ctx context.Context, d *Directory, group model.ID, method wire.Method[Req, Resp], req *Req) (*Resp, error) {
	resp, _, err := Ask(ctx, d, group, d.Patience(), method, req)
	return resp, err
}

// Propose runs a command in a catalog. It returns a refusal as an error, and then
// the result as well.
func (d *Directory) Propose(ctx context.Context, catalog model.ID, c proto.Command) (*proto.Result, error) {
	result, err := AskLeader(ctx, d, catalog, proto.Propose, &proto.ProposeRequest{Catalog: catalog, Command: c})
	if err == nil && result.Err != nil {
		err = result.Err
	}
	return result, err
}

// AskFog calls one fog, once.
func AskFog[Req, Resp any](ctx context.Context, d *Directory, fog string, method wire.Method[Req, Resp], req *Req) (*Resp, error) {
	to, err := d.ConnectNamed(ctx, fog, d.Control)
	if err != nil {
		return nil, err
	}
	return method.Call(ctx, to, req)
}

// ConnectNamed connects by Control or Bulk. It checks the name first, as that may
// be a client's word.
func (d *Directory) ConnectNamed(ctx context.Context, fog string, link func(string) wire.Caller) (wire.Caller, error) {
	if _, ok := d.Roster().Fog(fog); !ok {
		return nil, model.Errorf(model.Unavailable, "fog %.64q is not in the roster", fog).Because(model.Unreachable)
	}
	to := link(fog)
	return to, d.Connect(ctx, fog, to)
}

func (d *Directory) reach(ctx context.Context, group model.ID, patience time.Duration, call func(wire.Caller) error) (string, error) {
	clock := d.Host.Clock
	start := clock.Mono()
	for pause := 2 * time.Millisecond; ; pause = min(2*pause, d.Heartbeat/2, 200*time.Millisecond) {
		var tried, silent []string
		for fog := d.guess(group); ctx.Err() == nil; {
			if fog == "" || slices.Contains(tried, fog) {
				if fog = d.untried(group, tried); fog == "" {
					break
				}
			}
			to := d.Control(fog)
			err := d.Connect(ctx, fog, to)
			if err == nil {
				err = call(to)
			}
			if err == nil || !model.Transient(err) {
				if last, _ := d.leaders.Load(group); last != fog {
					d.leaders.Store(group, fog)
				}
				return fog, err
			}
			if tried = append(tried, fog); errors.Is(err, model.Unreachable) {
				silent = append(silent, fog)
			}
			fog = model.AsError(err).Leader
		}
		// With most members down there is no election to wait for.
		if 2*d.countDown(group, silent) > len(d.Roster().Hosts(group)) {
			patience = min(patience, d.Brief()/4)
		}
		if clock.Mono()-start >= patience || !host.Sleep(ctx, clock, pause) {
			return "", d.leaderless(group, silent)
		}
	}
}

func (d *Directory) guess(group model.ID) string {
	if fog := d.Leader(group); fog != "" {
		return fog
	}
	if fog, ok := d.leaders.Load(group); ok && d.Up(fog.(string)) {
		return fog.(string)
	}
	return ""
}

// untried returns a fog that may hold the group, one that is up if possible.
func (d *Directory) untried(group model.ID, tried []string) (fallback string) {
	r := d.Roster()
	voters, _ := r.Keepers(group)
	for _, fog := range slices.Concat(voters, r.Hosts(group)) {
		switch {
		case slices.Contains(tried, fog):
		case d.Up(fog):
			return fog
		case fallback == "":
			fallback = fog
		}
	}
	return fallback
}

func (d *Directory) countDown(group model.ID, silent []string) (down int) {
	for _, fog := range d.Roster().Hosts(group) {
		if slices.Contains(silent, fog) && !d.Up(fog) {
			down++
		}
	}
	return down
}

func (d *Directory) leaderless(group model.ID, silent []string) error {
	r, what := d.Roster(), "the registry"
	if group != r.Federation {
		what = "the catalog of fog " + r.Owner(group)
	}
	why := "it has no leader"
	if len(silent) > 0 {
		slices.Sort(silent)
		why = "no answer from " + strings.Join(silent, ", ")
	}
	return model.Errorf(model.Unavailable, "fog %s cannot reach %s (%s); see elfctl status, and try again", d.Self, what, why)
}

// NotLeader is the answer of a fog that holds no replica of a group, or does not
// yet lead it.
func (d *Directory) NotLeader(group model.ID) error {
	err := model.Errorf(model.Unavailable, "fog %s does not lead group %s", d.Self, group).Because(model.NotLeader)
	err.Leader = d.Leader(group)
	return err
}
