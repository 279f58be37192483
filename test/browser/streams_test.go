package browser

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

// sample is a file and facts about it, which were worked out apart from the store.
type sample struct {
	path, column, least, most string
	rows, days                int
	hot                       string // a condition
	hotDays                   int
	header, later             string // later is a time after its last
}

func chooseSample() sample {
	if dir := os.Getenv("ELF_SAMPLE_DATA"); dir != "" {
		return sample{filepath.Join(dir, "machine_temperature.csv"), "value", "2.084721206", "108.5105428", 22695, 80, "max.value>105", 2, "timestamp,value", "2014-02-20"}
	}
	return sample{"../../examples/greenhouse.csv", "temperature_c", "14.54", "36.68", 2016, 7, "max.temperature_c>30", 1, "time,temperature_c", "2025-06-09"}
}

func TestFromAnEmptyConsoleToALivePlot(t *testing.T) {
	url, cli, _ := startDev(t)
	p, s := newPage(t, url), chooseSample()
	p.open("")
	p.see("#welcome", "elfctl ingest")
	p.shoot("overview-empty")
	const background = `getComputedStyle(document.body).backgroundColor`
	light := eval[string](p, background)
	p.press("#theme", "")
	p.open("")
	p.until(background+` !== %s`, light)
	p.press("#theme", "")
	p.until(background+` === %s`, light)
	for view, advice := range map[string]string{"Streams": "No streams yet", "Blocks": "No blocks yet", "Policies": "No profiles", "Jobs": "No jobs", "Leases": "No lease"} {
		p.press("#nav a", view)
		p.see(".empty", advice)
		p.shoot(strings.ToLower(view) + "-empty")
	}

	// The link may be opened before there is anything behind it.
	p.expect(`status of 404 .*stream=plant%2Fmachine&latest`)
	p.open("#/streams/plant/machine")
	p.see(".empty", "elfctl ingest plant/machine FILE.csv")
	cli.OK(t, "stream", "create", "plant/machine", "--label", "site=north hall", "--reliability", "0.999")
	cli.OK(t, "ingest", "plant/machine", s.path, "--window", "1d")
	whole := fmt.Sprintf("%s from %s to %s", s.column, s.least, s.most)
	p.see(".extremes", whole)
	p.see(".summary", fmt.Sprint(s.days, " blocks"))
	p.until(`document.querySelector('.line path').getTotalLength() > 2000`)
	p.see("#blocks tbody", "edge-1-")
	p.shoot("stream")

	t.Log("the tail")
	cli.WithStdin(strings.NewReader(s.header+"\n"+s.later+" 01:00,150.25\n")).OK(t, "ingest", "plant/machine", "-")
	p.see(".extremes", "to 150.25")
	p.see("#blocks tbody tr:first-child", s.later+" 01:00:00")
	require.NotEmpty(t, p.requested("/tail?"))

	t.Log("reading and zooming, by keyboard and by mouse")
	p.press(".plot", "")
	p.keys(kb.Home + kb.End)
	p.see(".readout", s.later+" 01:00:00150.25")
	p.keys("+")
	p.see(".caption", "Zoomed")
	p.keys("0")
	p.see(".caption", "Following the tail")
	x, y := p.centre(".plot", "")
	p.do(chromedp.DragAndDropXY(x-300, y, x-200, y))
	p.see(".caption", "Zoomed")
	zoomed := eval[string](p, `document.querySelector('.caption').textContent`)
	require.NotContains(t, zoomed, "150.25")
	p.open(eval[string](p, `location.hash`))
	p.see(".caption", zoomed)
	p.press(".options button", "All")
	p.see(".extremes", "to 150.25")
	p.press("button", "Export CSV")
	require.Equal(t, 1+s.rows+1, strings.Count(p.saved("machine.csv"), "\n"))

	t.Log("searching, with Tab and Enter alone")
	cli.OK(t, "stream", "create", "office", "--label", "site=south")
	p.open("#/streams")
	p.see(".pager", "2 streams")
	p.shoot("streams")
	p.keys("\t\r\t\t\t" + `site="north hall"` + "\r")
	p.see(".pager", "1 stream")
	p.keys("\t2031-01-01\r")
	p.see(".empty", "No stream matches")
	p.fill("[name=from]", "yesterday\r")
	p.see(".failure", "is not a time")
	p.shoot("streams-error")
	p.press("#nav a", "Blocks")
	p.fill("[name=where]", s.hot+"\r")
	p.see(".pager", fmt.Sprint(s.hotDays+1, " blocks"))
	p.shoot("blocks")
	p.fill("[name=to]", s.later+"\r")
	p.see(".pager", fmt.Sprint(s.hotDays, " block"))

	t.Log("a block, its replicas and its bytes")
	id := harness.List[harness.Block](t, cli, "find", s.hot)[0].ID
	p.press("tbody button", id)
	for _, replica := range harness.One[harness.Block](t, cli, "stat", "plant/machine", id).Replicas {
		p.see("dialog tbody", replica.Edge)
	}
	p.see("dialog .badge.good", "99.9")
	p.shoot("block")
	p.press("dialog button", "Download")
	require.Equal(t, cli.OK(t, "get", "plant/machine", id), p.saved(id))
	p.keys(kb.Escape)
	p.until(`!document.querySelector('dialog') && document.activeElement.textContent === %s`, id)

	t.Log("policies, jobs and leases")
	cli.OK(t, "profile", "set", "dense", "--strategy", "pack", "--prefix", "logs/")
	cli.OK(t, "stream", "update", "office", "--tenant", "acme", "--prefer", "disk=ssd")
	cli.OK(t, "run", "count", "plant/machine")
	cli.OK(t, "lease", "open", "office", "--for", "1h")
	p.press("#nav a", "Policies")
	p.see("#governed tbody", "officetenant acmeprefer disk=ssd")
	p.see("#profiles tbody", "densestrategy packlogs/")
	p.press("button", "Check now")
	p.see("#check", "0 violations")
	p.shoot("policies")
	p.press("#nav a", "Jobs")
	p.see("#jobs tbody", "plant/machinedone")
	p.shoot("jobs")
	p.press("#nav a", "Leases")
	p.see("#leases tbody", "office")
	p.press("#leases a", "audit log")
	p.see("#audit tbody", "open")
	p.shoot("leases")

	t.Log("uploads")
	p.expect(`status of 400 .*/rows\?`)
	p.press("#nav a", "Streams")
	p.upload(write(t, "pump.csv", "when;flow;bar\n01.02.2024;1,5;7\n02.02.2024;-2,25;9\n"), "kind=pump")
	p.see("dialog .notice.bad", "--date-order")
	p.shoot("upload-error")
	p.until(`(e => e.checkVisibility() && (e.value = 'dmy'))(document.querySelector('[name=date_order]'))`)
	p.press("dialog footer button", "Upload")
	p.see(".extremes", "flow from -2.25 to 1.5")
	p.press(".options button", "bar")
	p.see(".extremes", "bar from 7 to 9")
	require.Len(t, harness.List[harness.Block](t, cli, "find", "--stream", "pump", "kind=pump"), 2)
	require.Equal(t, p.requested("://"), p.requested(url), "nothing comes from elsewhere")
}

func TestABlockThatArrivesWhileThePlotLoadsIsDrawn(t *testing.T) {
	url, cli, _ := startDev(t)
	p := newPage(t, url)
	ingest := func(row string) { cli.WithStdin(strings.NewReader("time,v\n"+row+"\n")).OK(t, "ingest", "s", "-") }
	ingest("2024-01-01,1")
	p.open("")
	p.see("#verdict", "safe")
	// The plot's request is held back. The clock stands still, or a whole fetch would in time hide the fault.
	eval[string](p, `const real = fetch, held = Promise.withResolvers()
	performance.now = () => 0
	window.fetch = async (url, init) => {
		if (url.includes('/series?')) {
			window.release = held.resolve
			await held.promise
		}
		return real(url, init)
	}
	location.hash = '#/streams/s'`)
	p.until(`window.release`)
	ingest("2024-01-02,5")
	eval[bool](p, `release(), true`)
	p.see(".extremes", "v from 1 to 5")
}

// Deleted blocks leave gaps in the sequence numbers, which paging back must cross.
func TestPagesOfBlocksAndStreamsMissNothing(t *testing.T) {
	url, cli, _ := startDev(t)
	p, rows := newPage(t, url), "time,v\n"
	for n := range 300 {
		rows += fmt.Sprintf("%d,%d\n", 1700000000+n, n)
	}
	cli.OK(t, "ingest", "s", write(t, "s.csv", rows), "--window", "1s", "--parallel", "32")
	p.open("#/streams")
	var want []string
	for _, b := range harness.List[harness.Block](t, cli, "ls", "s") {
		want = append([]string{b.ID}, want...)
	}
	eval[int](p, `Promise.all([
		fetch('v1/streams/s/edits', {method: 'POST', body: JSON.stringify({changes: %s.map(id => ({action: 'delete', id}))})}),
		...Array.from({length: 30}, (_, i) => fetch('v1/streams/t' + i, {method: 'PUT'})),
	]).then(all => all.length)`, want[5:285])
	want = append(want[:5], want[285:]...)

	p.see(".pager", "1–25 of 31 streams")
	p.press(".pager button", "Next")
	p.see("tbody tr:last-child", "t29")
	p.open("#/streams/s")
	for page := range 2 {
		p.until(`[...document.querySelectorAll('#blocks td.name')].map(e => e.textContent).join() === %s`, strings.Join(want[10*page:10*page+10], ","))
		p.press(".pager button", "Older")
	}
	p.see(".pager [aria-disabled=true]", "Older")
}
