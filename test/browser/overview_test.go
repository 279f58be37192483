package browser

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/elfstore/elfstore/test/harness"
)

func TestTheOverviewFollowsARepairAndOutlivesItsFog(t *testing.T) {
	f := harness.Start(t, harness.Options{Fogs: 3, Heartbeat: 500 * time.Millisecond, RepairAfter: 2 * time.Second, EdgeArgs: []string{"--capacity", "64MiB"}})
	fog, addr := f.Fogs[0], harness.FreeAddr(t)
	fog.Stop(t)
	fog.Args = append(fog.Args, "--http", addr)
	fog.Start(t)
	for i, reliability := range []float64{0.9, 0.95, 0.99, 0.92} {
		f.AddEdge(t, f.Fogs[i%3], reliability, "--tag", "rack=a")
	}
	f.Settle(t)
	p := newPage(t, "http://"+addr)
	p.open("")
	p.see("#verdict", "No data yet")
	p.until(`['.pool', '.site.up', '.edge.up', '.matrix .dot'].map(s => document.querySelectorAll(s).length).join() === '1,3,4,4'`)

	// Each stream needs every edge, and one of them a tag too. So repair goes only as
	// far as each new edge lets it, and the page can be held to every stage.
	victim := f.Edges[1]
	victim.OK(t, "stream", "create", "camera", "--min-replicas", "4")
	victim.OK(t, "stream", "create", "racked", "--min-replicas", "4", "--require", "rack=a")
	victim.OK(t, "put", "camera", write(t, "film", strings.Repeat("frame", 1<<20)), "--split", "256KiB")
	victim.WithStdin(strings.NewReader("x")).OK(t, "put", "racked", "-")
	const rose = `(top => top(%s) < top('.hue-1'))(hue => document.querySelector('#throughput .line' + hue).getBBox().y)` // above Read, which stays at zero
	p.until(rose, ".hue-0")
	p.see("#verdict", "Your data is safe")
	p.see("#shortcuts", "camera")
	p.shoot("overview")

	victim.Kill()
	p.see("#verdict", "Some data is at risk")
	p.see(fmt.Sprintf(".edge.lost[data-edge=%s]", victim.ID), "lost")
	p.until(`document.title.startsWith('At risk')`)
	p.see("#activity", victim.ID+" is lost")
	p.see("#repair", "Stuck")
	p.until(`(bar => bar.value === 0 && bar.max === 21)(document.querySelector('#repair progress'))`)
	f.AddEdge(t, fog, 0.9)
	p.see("#repair", "20 of 21 blocks done")
	p.until(rose, ".hue-2")
	p.shoot("repair")
	spare := f.AddEdge(t, fog, 0.9, "--tag", "rack=a")
	p.see("#repair", "Repaired")
	p.see("#verdict", "Your data is safe")
	p.see("#activity", spare.ID)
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
	f.Settle(t)
	f.Fogs[1].WithStdin(strings.NewReader("x")).OK(t, "put", "camera", "-")
	p.see(".summary", "21 blocks")
}
