// Package e2e tests elfctl as its users run it: every node a process.
package e2e

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/test/harness"
)

// The steps share one federation of 4 fogs and 16 edges, and each builds on the last.
func TestFederation(t *testing.T) {
	t.Parallel()
	s := &scenario{Federation: harness.Start(t, harness.Options{
		Fogs: 4, Edges: 16, Reliabilities: []float64{0.8, 0.91, 0.95, 0.99, 0.9}, RepairAfter: 3 * time.Second,
	})}
	_ = t.Run("blocks meet their target on distinct sites", s.store) &&
		t.Run("every fog finds and reads them", s.findEverywhere) &&
		t.Run("lease holders write contiguous runs", s.leases) &&
		t.Run("one metadata update wins", s.metadataRace) &&
		t.Run("a dead edge is repaired while reads go on", s.repair) &&
		t.Run("they survive the death of every process", s.restartAll)
}

const target = 0.999

type scenario struct {
	*harness.Federation
	samples []sample
}

// sample is a block of the stream "sensors", whose data covers one day.
type sample struct {
	id   string
	day  time.Time
	data []byte
}

func randomBytes(n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(n), byte(n >> 8)}).Read(data)
	return data
}

func (s *scenario) store(t *testing.T) {
	add := func(id string, data []byte) {
		s.samples = append(s.samples, sample{id, time.Date(2014, 1, 1+len(s.samples), 0, 0, 0, 0, time.UTC), data})
	}
	for _, size := range []int{0, 1, 4096, 100_000, 3<<20 + 1} {
		add(fmt.Sprint("generated-", size), randomBytes(size))
	}
	if dir := os.Getenv("ELF_SAMPLE_DATA"); dir != "" {
		for _, name := range []string{"machine_temperature.csv", "traffic_speed.csv", "seattle_weather.csv"} {
			data, err := os.ReadFile(filepath.Join(dir, name))
			require.NoError(t, err)
			add(name, data)
		}
	}
	at := s.Fogs[0]
	at.OK(t, "stream", "create", "sensors", "--reliability", "99.9%", "--label", "site=north")
	for i, b := range s.samples {
		block := harness.One[harness.Block](t, at.CLI, "put", "sensors", tempFile(t, b.data), "--id", b.id, "--label", "kind=sensor", "--label", "source="+b.id,
			"--time", b.day.Format(time.DateOnly), "--end", b.day.Add(23*time.Hour).Format(time.DateTime))
		require.Equal(t, fmt.Sprintf("%x", sha256.Sum256(b.data)), block.SHA256)
		require.EqualValues(t, i+1, block.Seq)
		require.NoError(t, protected(block, s.upEdges(t)))
		sites := map[string]bool{}
		for _, r := range block.Replicas {
			sites[r.Fog] = true
		}
		require.Len(t, sites, min(len(block.Replicas), len(s.Fogs)), "%+v", block.Replicas)
		require.Contains(t, sites, at.ID, "the writer's site has a replica")
	}
}

// upEdges returns the reliability of each edge that is up.
func (s *scenario) upEdges(t *testing.T) map[string]float64 {
	edges := map[string]float64{}
	for _, e := range harness.One[harness.Status](t, s.Fogs[0].CLI, "status").Edges {
		if e.State == "up" && s.Node(e.ID).Running() {
			edges[e.ID] = e.Reliability
		}
	}
	return edges
}

// protected works the block's reliability out afresh.
func protected(b harness.Block, edges map[string]float64) error {
	loss, seen := 1.0, map[string]bool{}
	for _, r := range b.Replicas {
		if !seen[r.Edge] {
			loss *= 1 - edges[r.Edge]
		}
		seen[r.Edge] = true
	}
	if loss > 1-target+1e-12 {
		return fmt.Errorf("%s has reliability %v on %v", b.ID, 1-loss, b.Replicas)
	}
	return nil
}

func ids(blocks []harness.Block) (ids []string) {
	for _, b := range blocks {
		ids = append(ids, b.ID)
	}
	return ids
}

func (s *scenario) findEverywhere(t *testing.T) {
	for _, at := range s.Fogs {
		harness.Eventually(t, func() error {
			r := at.Run(t, "find", "source="+s.samples[len(s.samples)-1].id, "--json")
			if r.Code != 0 || r.Stdout == "" {
				return fmt.Errorf("%s does not find the last block: %s", at.ID, r.Stderr)
			}
			return nil
		})
		for _, b := range s.samples {
			found := harness.List[harness.Block](t, at.CLI, "find", "kind=sensor",
				"--from", b.day.Add(12*time.Hour).Format(time.RFC3339), "--to", b.day.AddDate(0, 0, 1).Format(time.DateOnly))
			require.Equal(t, []string{b.id}, ids(found), "at %s", at.ID)
			require.True(t, at.OK(t, "get", found[0].Stream, found[0].ID) == string(b.data), "%s at %s", b.id, at.ID)
		}
		require.Equal(t, "sensors", harness.One[harness.Stream](t, at.CLI, "stream", "find", "site=north").Name)
	}
}

func (s *scenario) leases(t *testing.T) {
	const turns, run = 2, 3
	s.Fogs[1].OK(t, "stream", "create", "shared")
	var writers sync.WaitGroup
	for _, at := range s.Fogs[2:] {
		writers.Go(func() {
			for turn, deadline := 0, time.Now().Add(harness.Patience); turn < turns && assert.True(t, time.Now().Before(deadline)); {
				r := at.Run(t, "lease", "open", "shared", "--json")
				if r.Code == 4 {
					continue
				}
				var lease struct{ Key string }
				if !assert.NoError(t, json.Unmarshal([]byte(r.Stdout), &lease), r.Stderr) {
					return
				}
				for range run {
					r = at.WithStdin(strings.NewReader("x")).Run(t, "put", "shared", "-", "--lease", lease.Key, "--label", "lease="+lease.Key)
					assert.Zero(t, r.Code, r.Stderr)
				}
				assert.Zero(t, at.Run(t, "lease", "release", "shared", lease.Key).Code)
				turn++
			}
		})
	}
	writers.Wait()

	blocks, leaseOf := harness.List[harness.Block](t, s.Fogs[0].CLI, "ls", "shared"), map[string]string{}
	require.Len(t, blocks, 2*turns*run)
	for i, b := range blocks {
		require.Equal(t, blocks[i/run*run].Labels["lease"], b.Labels["lease"], "block %d", b.Seq)
		leaseOf[b.ID] = b.Labels["lease"]
	}
	audited := map[string]string{}
	for _, e := range harness.List[struct{ Lease, Op, Block string }](t, s.Fogs[0].CLI, "lease", "audit", "shared") {
		if e.Op == "put" {
			audited[e.Block] = e.Lease
		}
	}
	require.Equal(t, leaseOf, audited)
	s.Fogs[0].WithStdin(strings.NewReader("late")).Fails(t, 4, "put", "shared", "-", "--lease", blocks[0].Labels["lease"])
}

func (s *scenario) metadataRace(t *testing.T) {
	codes := make([]int, 8)
	var writers sync.WaitGroup
	for i := range codes {
		writers.Go(func() {
			codes[i] = s.Fogs[i%4].Run(t, "stream", "update", "sensors", "--meta", fmt.Sprint("winner=", i), "--if-version", "1").Code
		})
	}
	writers.Wait()
	require.ElementsMatch(t, []int{0, 4, 4, 4, 4, 4, 4, 4}, codes)
	stream := harness.One[harness.Stream](t, s.Fogs[3].CLI, "stream", "show", "sensors", "--latest")
	require.EqualValues(t, 2, stream.Version)
	require.Equal(t, fmt.Sprint(slices.Index(codes, 0)), stream.Meta["winner"])
}

func (s *scenario) repair(t *testing.T) {
	// More blocks, in another catalog, so that every edge holds several.
	c := s.Fogs[1].Client(t)
	_, err := c.CreateStream(t.Context(), "more", &client.CreateOptions{Settings: client.StreamSettings{Reliability: target}})
	require.NoError(t, err)
	contents := map[[2]string][]byte{} // by stream and id
	for i := range 60 {
		b, err := c.PutBlock(t.Context(), "more", "", bytes.NewReader(randomBytes(1000+i)), nil)
		require.NoError(t, err)
		contents[[2]string{b.Stream, b.ID}] = randomBytes(1000 + i)
	}
	for _, b := range s.samples {
		contents[[2]string{"sensors", b.id}] = b.data
	}
	stat := func(key [2]string) harness.Block {
		b, err := c.StatBlock(t.Context(), key[0], key[1])
		require.NoError(t, err)
		block := harness.Block{ID: b.ID}
		for _, r := range b.Replicas {
			block.Replicas = append(block.Replicas, harness.Replica{Edge: r.Edge, Fog: r.Fog})
		}
		return block
	}
	held, victim := map[string]int{}, ""
	for key := range contents {
		for _, r := range stat(key).Replicas {
			if held[r.Edge]++; held[r.Edge] > held[victim] {
				victim = r.Edge
			}
		}
	}
	s.Node(victim).Kill()

	reads, reader := 0, s.Node(victim).Client(t)
	harness.Eventually(t, func() error {
		for key, want := range contents {
			r, err := reader.GetBlock(t.Context(), key[0], key[1], nil)
			require.NoError(t, err)
			data, err := io.ReadAll(r)
			require.NoError(t, err)
			require.NoError(t, r.Close())
			require.True(t, bytes.Equal(want, data), key)
			reads++
		}
		edges := s.upEdges(t)
		for key := range contents {
			if err := protected(stat(key), edges); err != nil {
				return err
			}
		}
		return nil
	})
	s.Settle(t)
	require.Zero(t, harness.One[harness.Status](t, s.Fogs[2].CLI, "status").UnderProtected)
	t.Logf("%s held %d blocks; %d reads ran during their repair", victim, held[victim], reads)
}

func (s *scenario) restartAll(t *testing.T) {
	nodes := s.Nodes()
	for _, n := range nodes {
		n.Kill()
	}
	for _, n := range slices.Backward(nodes) {
		n.Start(t)
	}
	s.Settle(t)
	s.findEverywhere(t)
	next := harness.One[harness.Block](t, s.Fogs[3].WithStdin(strings.NewReader("again")), "put", "sensors", "-")
	require.EqualValues(t, len(s.samples)+1, next.Seq)
	for _, n := range nodes {
		n.Stop(t)
	}
}

func tempFile(t *testing.T, data []byte) string {
	path := filepath.Join(t.TempDir(), "data")
	require.NoError(t, os.WriteFile(path, data, 0o600))
	return path
}
