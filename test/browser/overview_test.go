package browser

import (
	"fmt"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

func TestTheOverviewFollowsARepairAndOutlivesItsFog(t *testing.T) {
	f := harness.Start(t, harness.Options{
		Fogs: 3, Edges: 6, Reliabilities: []float64{0.9, 0.95, 0.99, 0.92}, Heartbeat: 500 * time.Millisecond, RepairAfter: 3 * time.Second,
		FogArgs: []string{"--http", "127.0.0.1:0", "--repair-rate", "1MiB"}, EdgeArgs: []string{"--capacity", "64MiB"},
	})
	fog := f.Fogs[0]
	addr := regexp.MustCompile(`http=http://(\S+)`).FindStringSubmatch(fog.Ready(t))[1]
	fog.Args = strings.Split(strings.Replace(strings.Join(fog.Args, "\n"), "127.0.0.1:0", addr, 1), "\n") // for its restart
	p := newPage(t, "http://"+addr)
	p.open("")
	p.see("#verdict", "No data yet")
	require.Equal(t, []int{1, 3, 6}, []int{p.count(".pool"), p.count(".site.up"), p.count(".edge.up")})

	t.Log("writes at another fog show in the throughput")
	victim := f.Edges[1]
	victim.OK(t, "stream", "create", "camera")
	victim.OK(t, "put", "camera", write(t, "film", strings.Repeat("frame", 1<<20)), "--split", "256KiB", "--edge", victim.ID)
	p.until(`/[KM]iB/.test(document.querySelector('.legend .hue-0').textContent)`)
	p.see("#shortcuts", "camera")
	p.shoot("overview")

	// Repair must be seen under way, so it is given too few edges to finish with.
	fog.OK(t, "stream", "create", "wide", "--min-replicas", "6", "--max-replicas", "6")
	fog.WithStdin(strings.NewReader("x")).OK(t, "put", "wide", "-")
	victim.Kill()
	p.see("#verdict", "Some data is at risk")
	p.see(fmt.Sprintf(".edge.lost[data-edge=%s]", victim.ID), "lost")
	p.until(`document.title.startsWith('At risk')`)
	p.until(`(bar => bar?.max > 1 && bar.value === bar.max - 1)(document.querySelector('#repair progress'))`)
	p.until(`/[KM]iB/.test(document.querySelector('.legend .hue-2').textContent)`)
	p.see("#activity", victim.ID+" is lost")
	p.shoot("repair")
	require.Equal(t, 5, p.count(".edge.up"))
	spare := f.AddEdge(t, fog, 0.9)
	p.see("#repair", "Repaired")
	p.see("#verdict", "Your data is safe")
	p.see("#activity", spare.ID+" joined")
	p.press(".fog button", fog.ID)
	p.see("dialog tbody", spare.ID)
	p.shoot("fog")
	p.press("dialog button", "×")

	t.Log("a fog that is slow shows as loading")
	fog.Signal(syscall.SIGSTOP)
	p.press("#nav a", "Jobs")
	p.see(".loading", "Loading")
	p.shoot("loading")
	fog.Signal(syscall.SIGCONT)
	p.see(".empty", "No jobs")

	t.Log("a fog that is gone is never taken for a safe one")
	p.expect(`net::ERR_|status of 503`)
	p.press("#nav a", "Overview")
	fog.Kill()
	p.see("#offline", "does not answer")
	p.see("#verdict h1", "No contact")
	p.shoot("offline")
	eval[string](p, `location.hash = '#/streams/camera'`)
	p.see(".failure", "Out of reach")
	p.shoot("stream-error")
	fog.Start(t)
	p.see(".summary", "20 blocks")
	p.until(`!document.querySelector('#offline').textContent`)
	f.Fogs[1].WithStdin(strings.NewReader("x")).OK(t, "put", "camera", "-")
	p.see(".summary", "21 blocks")
}
