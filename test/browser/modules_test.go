package browser

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestTheModulesThatOnlyCompute(t *testing.T) {
	url, _, _ := startDev(t, "--edges", "0")
	p := newPage(t, url)
	p.open("")
	p.see(".notice", "No edge is up")
	p.shoot("overview-bare")
	eval[bool](p, `Promise.all(['format', 'time', 'axis', 'conditions'].map(name => import('./lib/' + name + '.js')))
		.then(modules => Boolean(Object.assign(window, ...modules)))`)
	for script, want := range map[string]string{
		`[0.8, 0.919, 0.99, 0.9995, 1 - 0.1 ** 4, 0.9999899, 1].map(reliability)`:                                                                 "80%,91.9%,99%,99.95%,99.99%,99.998%,99.999999999%",
		`[0, 0.4, 1023, 1536, 2 ** 40].map(bytes)`:                                                                                                "0 B,0 B,1023 B,1.5 KiB,1 TiB",
		`[0.25, 59.6, 3605, 90000].map(duration)`:                                                                                                 "250 ms,1 min,1 h,1 d 1 h",
		`['2014-01-07', ' 2014-01-07 02:00', '2014-01-07t02:00:00+01:00'].map(text => moment(parseTime(text)))`:                                   "2014-01-07 00:00:00,2014-01-07 02:00:00,2014-01-07 01:00:00",
		`['2014-02-30', '2014-13-01', '1/2/2014', '7'].map(text => { try { return parseTime(text) } catch (e) { return /not a time/.test(e) } })`: "true,true,true,true",
		`splitConditions('a=1  ' + condition('b c', 'say "x" \\') + ' max.v>2')`:                                                                  `a=1,b c=say "x" \,max.v>2`,
		`valueTicks(14.54, 36.68, 5)`:                                                                                                             "10,15,20,25,30,35,40",
		`valueTicks(0, 0, 4)`:                                                                                                                     "-1,-0.5,0,0.5,1",
		`valueTicks(-1.7e308, 1.7e308, 4)`:                                                                                                        "-1.7e+308,1.7e+308",
		`timeTicks(Date.UTC(2013, 11, 2), Date.UTC(2014, 3, 2), 5).map(tick => tick.text)`:                                                        "Jan 2014,Feb 2014,Mar 2014,Apr 2014",
		`timeTicks(Date.UTC(1678, 0), Date.UTC(2262, 0), 3).map(tick => tick.text)`:                                                               "1800,2000,2200",
	} {
		assert.Equal(t, want, eval[string](p, "String("+script+")"), script)
	}
}

func TestTheOverviewOfHundredsOfEdges(t *testing.T) {
	url, _, _ := startDev(t, "--edges", "0")
	p := newPage(t, url)
	p.open("")
	p.see("#verdict", "No data yet")
	// So many processes would not fit the machine, so the page is given a made-up status.
	eval[bool](p, `const real = fetch
	window.fetch = async (url, init) => {
		const response = await real(url, init)
		if (url !== 'v1/status') return response
		const status = await response.json()
		const site = n => 'site-' + n
		status.fogs = Array.from({length: 12}, (_, n) => ({...status.fogs[0], id: site(n), buddies: [1, 2].map(i => site(n - n % 3 + (n + i) % 3))}))
		status.edges = Array.from({length: 602}, (_, n) => ({
			id: 'pi-' + n, fog: site(n % 12), state: n < 600 ? 'up' : 'down', tags: {}, replicas: 1,
			reliability: n % 3 ? 0.95 : 0.8, capacity: 1e9, used: n % 2 ? 2e8 : 9.5e8, free: n % 2 ? 8e8 : 5e7,
		}))
		return Response.json(status)
	}
	true`)
	p.until(`document.querySelector('.matrix')?.ariaLabel === 'HL: 100 edges, HH: 200 edges, LL: 100 edges, LH: 200 edges'`)
	assert.Equal(t, []int{4, 602, 300, 2}, []int{p.count(".pool"), p.count(".dense .edge"), p.count(".edge.up.full"), p.count(".edge:not([tabindex])")})
	p.shoot("overview-large")
}

func TestARefreshLeavesTheFocusOnItsControl(t *testing.T) {
	url, _, _ := startDev(t, "--edges", "0")
	p := newPage(t, url)
	p.open("")
	p.see("#verdict", "No data yet")
	// Each letter is a row with a link, and the focus starts on b.
	const refreshes = `import('./lib/dom.js').then(({h, patch}) => {
		const list = document.body.appendChild(h('ul'))
		const draw = rows => patch(list, [...rows].map(name => h('li', h('a', {href: '#/' + name}, name))))
		draw('abc')
		list.children[1].firstChild.focus()
		return ['xyabc', 'bc', 'acb'].map(rows => (draw(rows), list.textContent + ' ' + document.activeElement.hash))
	})`
	assert.Equal(t, []string{"xyabc #/b", "bc #/b", "acb #/b"}, eval[[]string](p, refreshes))
}
