package client

import (
	"context"
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// JobPlan says how work was shared among edges, and for a job, what came of it.
type JobPlan struct {
	Edges             []JobShare
	Predicted, Actual time.Duration
	// ResultBytes is about how much came back from the edges.
	ResultBytes int64
	// ReusedBytes did not have to be read again by a watch.
	ReusedBytes int64
}

// JobShare is one edge's part in a [JobPlan].
type JobShare struct {
	Edge, Fog string
	// The rates are in bytes a second. At a Load of 1 the edge is half as fast.
	StorageRate, NetworkRate, ComputeRate, Load float64
	// DoneBytes differs from PlannedBytes when work shifted. MovedBytes of it came
	// from other edges.
	PlannedBytes, DoneBytes, MovedBytes int64
	Predicted, Actual                   time.Duration
}

// PutPlanOptions are the options of [Client.PlanPut].
type PutPlanOptions struct {
	// Beta and On are as in [Job].
	Beta int
	On   map[string][]string
	// Function, if set, is that of a job which will follow at once.
	Function string
}

// PlanPut shares data among the edges that would store it soonest, within their
// room and the stream's rules. It reserves nothing. Follow the plan by naming each
// block's edge in [PutOptions]. For no bytes the plan is empty, and the error says
// whether the edges now up can meet the stream's target.
func (c *Client) PlanPut(ctx context.Context, stream string, sizeBytes int64, options *PutPlanOptions) (JobPlan, error) {
	if err := model.ValidStreamName(stream); err != nil {
		return JobPlan{}, err
	}
	o := orZero(options)
	plan, err := call(ctx, c, proto.PlanPut, &proto.PlanPutRequest{Stream: stream, SizeBytes: sizeBytes, Beta: o.Beta, Function: o.Function, On: o.On})
	if err != nil {
		return JobPlan{}, err
	}
	return jobPlanOf(plan), nil
}

func jobPlanOf(p *proto.JobPlan) JobPlan {
	plan := JobPlan{Predicted: p.Predicted, Actual: p.Actual, ResultBytes: p.ResultBytes, ReusedBytes: p.ReusedBytes}
	for _, s := range p.Edges {
		plan.Edges = append(plan.Edges, JobShare{
			Edge: s.Edge, Fog: s.Fog, StorageRate: s.Reading.Storage, NetworkRate: s.Reading.Network, ComputeRate: s.Reading.Compute, Load: s.Reading.Load,
			PlannedBytes: s.PlannedBytes, DoneBytes: s.DoneBytes, MovedBytes: s.MovedBytes, Predicted: s.Predicted, Actual: s.Actual,
		})
	}
	return plan
}
