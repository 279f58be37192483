package client

import (
	"context"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// ScrubOptions are the options of [Client.Scrub].
type ScrubOptions struct {
	// Wait returns when the check is over, however long that takes. Without it
	// the check is only started, and the counts are zero.
	Wait bool
}

// ScrubReport counts replicas.
type ScrubReport struct {
	Checked, Corrupt, Repaired int64
	Unreached                  []string // the nodes that were not checked
}

// Scrub checks every replica on every edge that is up, and replaces the damaged.
func (c *Client) Scrub(ctx context.Context, options *ScrubOptions) (ScrubReport, error) {
	req, invoke := proto.ScrubRequest{Wait: orZero(options).Wait}, call[proto.ScrubRequest, proto.ScrubReply]
	if req.Wait {
		invoke = longCall
	}
	r, err := invoke(ctx, c, proto.Scrub, &req)
	if err != nil {
		return ScrubReport{}, err
	}
	return ScrubReport{Checked: r.Checked, Corrupt: r.Corrupt, Repaired: r.Repaired, Unreached: r.Unreached}, nil
}

// NodeReport says how far a drain or a removal has got.
type NodeReport struct {
	Kind string // edge or fog
	// Remaining counts what is still to move off the node: replicas for an edge,
	// and catalogs and edges for a fog.
	Remaining int64
}

// DrainNode stops placing data on an edge or a fog, and starts moving what it
// holds elsewhere. Repeat the call to follow the progress.
func (c *Client) DrainNode(ctx context.Context, id string) (NodeReport, error) {
	return c.node(ctx, &proto.NodeRequest{ID: id, Action: proto.NodeDrain})
}

// ResumeNode ends a drain.
func (c *Client) ResumeNode(ctx context.Context, id string) (NodeReport, error) {
	return c.node(ctx, &proto.NodeRequest{ID: id, Action: proto.NodeResume})
}

// RemoveNodeOptions are the options of [Client.RemoveNode].
type RemoveNodeOptions struct {
	// Force removes the node even though that leaves blocks with no copy.
	Force bool
}

// RemoveNode takes an edge or a fog out of the federation for good. An edge goes
// at once. A fog goes when its catalogs have moved: repeat the call until nothing
// remains.
func (c *Client) RemoveNode(ctx context.Context, id string, options *RemoveNodeOptions) (NodeReport, error) {
	return c.node(ctx, &proto.NodeRequest{ID: id, Action: proto.NodeRemove, Force: orZero(options).Force})
}

func (c *Client) node(ctx context.Context, req *proto.NodeRequest) (NodeReport, error) {
	if err := model.ValidNodeName(req.ID); err != nil {
		return NodeReport{}, err
	}
	r, err := call(ctx, c, proto.Node, req)
	if err != nil {
		return NodeReport{}, err
	}
	return NodeReport{Kind: r.Kind, Remaining: r.Remaining}, nil
}

// RecoverReport says what was rebuilt from the edges' files.
type RecoverReport struct {
	Catalogs, Streams, Blocks int64
	// Unconfirmed counts the blocks among them whose commit no edge had heard of.
	Unconfirmed int64
	// Caveats say, for people, what could not be known.
	Caveats []string
}

// RecoverOptions are the options of [Client.Recover].
type RecoverOptions struct {
	// Force declares that the fogs which cannot be reached are gone for good. If
	// one is only cut off, the federation splits in two.
	Force bool
}

// Recover rebuilds lost catalogs from the edges' files, however long that takes.
func (c *Client) Recover(ctx context.Context, opts *RecoverOptions) (RecoverReport, error) {
	r, err := longCall(ctx, c, proto.Recover, &proto.RecoverRequest{Force: opts != nil && opts.Force})
	if err != nil {
		return RecoverReport{}, err
	}
	return RecoverReport{Catalogs: r.Catalogs, Streams: r.Streams, Blocks: r.Blocks, Unconfirmed: r.Unconfirmed, Caveats: r.Caveats}, nil
}
