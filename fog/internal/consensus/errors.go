package consensus

import (
	"context"
	"errors"

	"github.com/elfstore/elfstore/fog/internal/consensus/store"
	"github.com/elfstore/elfstore/internal/model"
)

func errStopping() error {
	return model.Errorf(model.Unavailable, "the fog is stopping; try another")
}

func (g *Group) errResting() error {
	return model.Errorf(model.Unavailable, "fog %s has no usable copy of group %s at the moment; try again", g.host.cfg.Self, g.id).Because(model.NotLeader)
}

func (g *Group) errNotLeader(leader string) error {
	err := model.Errorf(model.Unavailable, "group %s has no leader that fog %s can reach; check that most of its fogs are up", g.id, g.host.cfg.Self)
	if leader != "" {
		err = model.Errorf(model.Unavailable, "fog %s does not lead group %s; ask %s", g.host.cfg.Self, g.id, leader)
	}
	err.Leader = leader
	return err.Because(model.NotLeader)
}

func (g *Group) errGaveUp(ctx context.Context) error {
	return model.Errorf(model.Unavailable, "group %s did not answer in time; check that most of its fogs are up: %w", g.id, ctx.Err())
}

// storageError words a store's error for a caller, and passes any other through.
func (h *Host) storageError(id model.ID, err error) error {
	var fault *store.Fault
	switch {
	case errors.Is(err, store.ErrClosed):
		return model.Errorf(model.Unavailable, "fog %s is reopening group %s; try again", h.cfg.Self, id)
	case !errors.As(err, &fault):
		return err
	case fault.Full():
		return model.Errorf(model.Unavailable, "the disk of fog %s is full; free some space in %s", h.cfg.Self, h.cfg.Dir).Because(model.NoSpace)
	default:
		return model.Errorf(model.Unavailable, "fog %s cannot use its files for group %s: %s; check its disk", h.cfg.Self, id, fault.Error())
	}
}

func faultOf(err error) (fault *store.Fault) {
	errors.As(err, &fault)
	return fault
}

func troubleOf(err error) store.Trouble {
	if fault := faultOf(err); fault != nil {
		return fault.Trouble
	}
	return 0
}
