package stored

import (
	"crypto/sha256"
	"fmt"
	"io"
	"iter"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/spool"
)

func all[T any](t *testing.T, items iter.Seq2[T, error]) (list []T) {
	for item, err := range items {
		require.NoError(t, err)
		list = append(list, item)
	}
	return list
}

func read(t *testing.T, c *client.Client, stream, id, checkpoint string) string {
	r, err := c.GetBlock(t.Context(), stream, id, &client.GetOptions{Checkpoint: checkpoint})
	require.NoError(t, err)
	defer r.Close()
	data, err := io.ReadAll(r)
	require.NoError(t, err)
	return string(data)
}

func edgesOf(b client.Block) string {
	var edges []string
	for _, r := range b.Replicas {
		edges = append(edges, r.Edge)
	}
	slices.Sort(edges)
	return strings.Join(edges, " ")
}

// describe reads everything, and gives a line to each fact. It names the fields, so
// that a struct may gain more without changing what old archives are held to.
func describe(t *testing.T, c *client.Client, dir string) string {
	ctx := t.Context()
	var lines []string
	say := func(facts ...any) { lines = append(lines, fmt.Sprintln(facts...)) }
	at := func(when time.Time) string { return when.UTC().Format(time.RFC3339Nano) }

	for _, s := range all(t, c.ListStreams(ctx)) {
		set, policy := s.Settings, s.Settings.Policy
		say(s.Name, "is", s.ID, "of", s.Owner, set.Labels, "meta", s.Version, s.Meta, "blocks", s.Blocks, s.Bytes, s.FirstSeq, s.LastSeq, at(s.Time), at(s.End))
		say(s.Name, "settings", set.Reliability, set.MinReplicas, set.MaxReplicas, set.StrictLeases, set.MaxAge, set.MaxBytes, set.CheckpointEvery, set.CheckpointKeep)
		say(s.Name, "policy", policy.Tenant, policy.Require, policy.AvoidTenants, policy.ReserveBytes)
		blocks := func(checkpoint string) {
			for _, b := range all(t, c.FindBlock(ctx, client.Query{Stream: s.Name, Checkpoint: checkpoint})) {
				sum := fmt.Sprintf("%x", sha256.Sum256([]byte(read(t, c, s.Name, b.ID, checkpoint))))
				require.Contains(t, []string{sum, ""}, b.SHA256)
				say(s.Name, "block@"+checkpoint, b.ID, b.Seq, b.Version, b.SizeBytes, sum, at(b.Time), at(b.End), at(b.Modified), b.Labels, b.Attributes)
			}
		}
		blocks("")
		checkpoints, err := c.ListCheckpoints(ctx, s.Name)
		require.NoError(t, err)
		for _, cp := range checkpoints {
			say(s.Name, "checkpoint", cp.Name, at(cp.Time), cp.Blocks, cp.Bytes, cp.LastSeq)
			blocks(cp.Name)
		}
		for _, e := range all(t, c.BrowseBlocks(ctx, s.Name, nil)) {
			b, err := c.StatBlock(ctx, s.Name, e.Name)
			require.NoError(t, err)
			say(s.Name, "replicas", b.ID, edgesOf(b))
		}
		for _, e := range all(t, c.BrowseBlocks(ctx, s.Name, &client.BrowseOptions{Parts: true})) {
			say(s.Name, "part", e.Name, e.Block.SizeBytes, e.Block.SHA256)
		}
		for _, e := range all(t, c.AuditLog(ctx, s.Name, nil)) {
			say(s.Name, "audit", e.Index, at(e.Time), e.Client, e.Lease, e.Op, e.Block)
		}
	}

	for name, q := range map[string]client.Query{
		"label":      {Labels: map[string][]string{"kind": {"heat"}}},
		"comparison": {Compare: []client.Comparison{{Label: "max.value", Op: ">", Value: 105}}},
		"time":       {To: time.Date(2024, 5, 7, 0, 0, 0, 0, time.UTC)},
	} {
		q.Fresh = true
		for _, b := range all(t, c.FindBlock(ctx, q)) {
			say("search by", name, "finds", b.Stream, b.ID)
		}
	}
	profiles, err := c.ListProfiles(ctx)
	require.NoError(t, err)
	for _, p := range profiles {
		say("profile", p.Name, p.Prefixes, p.Policy.Require)
	}
	tokens, err := c.ListTokens(ctx)
	require.NoError(t, err)
	for _, token := range tokens {
		if token.Prefix != "" { // the simulation makes others at each start
			say("token", token.ID, token.Role, token.Prefix, at(token.Created))
		}
	}
	waiting, err := spool.Open(filepath.Join(dir, "spool"), nil)
	require.NoError(t, err)
	status, err := waiting.Status()
	require.NoError(t, err)
	say("spool", status.Pending, status.Refused)

	slices.Sort(lines)
	return strings.Join(lines, "")
}
