package browser

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

const markup = `<img src=x onerror="document.title='ran'"><b id="made">`

func TestMarkupIsOnlyEverText(t *testing.T) {
	base, cli, _ := startDev(t)
	p, name := newPage(t, base), "../"+markup+"?#%"
	cli.OK(t, "stream", "create", name, "--label", "note="+markup, "--meta", markup[:4]+"="+markup)
	cli.WithStdin(strings.NewReader("x")).OK(t, "put", name, "-", "--id", "..", "--label", "note="+markup)
	inert := func() {
		t.Helper()
		require.Zero(t, p.count("#made, main img, dialog img"))
	}
	p.open("#/streams")
	p.press("tbody a.chip", "note="+markup)
	p.until(`document.querySelector('[name=where]').value`)
	p.press("tbody td.name a", name)
	p.see("h1", name)
	p.see("#about", markup)
	p.see("#series", "no numeric columns")
	p.see("#blocks .chip", markup)
	p.shoot("markup")
	inert()
	p.press("#blocks td.name button", "..")
	p.see("dialog .chip", markup)
	inert()

	t.Log("a stored page or script is only ever saved")
	const html = `<!doctype html><title>ran</title><script>document.title = 'ran'</script>`
	p.open("#/streams")
	p.upload(write(t, "site.html", html), "kind=page")
	p.press("#blocks button", "site.html")
	p.press("dialog button", "Download")
	require.Equal(t, html, p.saved("site.html"))
	cli.WithStdin(strings.NewReader(html)).OK(t, "put", "site", "-", "--id", "direct.html")
	eval[string](p, `location.href = 'v1/streams/site/blocks/direct.html'`)
	require.Equal(t, html, p.saved("direct.html"))
	cli.WithStdin(strings.NewReader("document.title = 'ran'")).OK(t, "put", "site", "-", "--id", "a.js")
	p.expect(`MIME type`)
	require.Equal(t, "refused", eval[string](p, `import('./v1/streams/site/blocks/a.js').then(() => 'loaded', () => 'refused')`))
	p.expect(`TrustedHTML`)
	require.Equal(t, "TypeError", eval[string](p, `try { document.body.innerHTML = '<b></b>' } catch (e) { e.name }`))
	require.Equal(t, "site · ElfStore", eval[string](p, `document.title`))

	t.Log("another site may link to the console, and nothing more")
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<!doctype html><a href="%s/#/streams/site">console</a>`, base)
	}))
	defer other.Close()
	p.do(chromedp.Navigate(other.URL))
	p.expect(`/blocks\?label=from%3Dother`)
	eval[bool](p, `fetch(%s, {method: 'POST', mode: 'no-cors', body: 'x'}).then(() => true, () => true)`, base+"/v1/streams/site/blocks?label="+url.QueryEscape("from=other"))
	p.press("a", "console")
	p.see(".summary", "3 blocks")
}

func TestASecuredFogAsksForAToken(t *testing.T) {
	base, cli, dir := startDev(t, "--secure")
	cli.Env = append(cli.Env, "ELF_TOKEN_FILE="+filepath.Join(dir, "fog-1", "admin.token"))
	type credentials struct{ ID, Token string }
	reader := harness.One[credentials](t, cli, "token", "create", "--role", "read", "--prefix", "plant/")
	writer := harness.One[credentials](t, cli, "token", "create", "--role", "write", "--prefix", "plant/")
	ingest := func(stream, row string) {
		cli.WithStdin(strings.NewReader("time,v\n"+row+"\n")).OK(t, "ingest", stream, "-")
	}
	ingest("plant/boiler", "2024-01-01,1")
	ingest("payroll", "2024-01-01,1")

	p := newPage(t, base)
	p.expect(`status of 401`)
	p.open("#/streams/plant/boiler")
	p.see("#signin", "This fog is secured")
	p.keys("wrong\r")
	p.see("#signin .notice", "refused that token")
	p.shoot("signin")
	p.keys(reader.Token + "\r")
	p.see(".extremes", "v from 1 to 1")
	// The page also polls, so the tail is shown to work by a wait on it alone.
	eval[bool](p, `import('./lib/api.js').then(api => {
		api.nextBlock({name: 'plant/boiler', last_seq: 1}, new AbortController().signal).then(() => { window.woken = true })
		return true
	})`)
	p.shoot("reader")
	require.False(t, eval[bool](p, `'woken' in window`))
	ingest("plant/boiler", "2024-01-02,5")
	p.until(`window.woken`)
	p.see(".extremes", "v from 1 to 5")
	p.press("button", "Export CSV")
	require.Equal(t, "time,v\n2024-01-01T00:00:00Z,1\n2024-01-02T00:00:00Z,5\n", p.saved("boiler.csv"))

	t.Log("no view asks for what the token cannot have")
	for view, text := range map[string]string{"": "Your data is safe", "streams": "1 stream", "blocks": "2 blocks", "policies": "No stream has", "jobs": "No jobs", "leases": "No lease"} {
		p.open("#/" + view)
		p.see("main", text)
		p.see(".who", "read token for plant/")
		require.NotRegexp(t, "payroll|Upload|Check now", eval[string](p, `document.body.innerText`))
	}
	p.expect(`status of 403 .*payroll`)
	p.open("#/streams/payroll")
	p.see(".failure", "Not allowed")
	p.shoot("denied")

	cli.OK(t, "token", "revoke", reader.ID)
	p.see("#signin .notice", "refused that token")
	p.keys(writer.Token + "\r")
	p.press("#nav a", "Streams")
	p.upload(write(t, "pump.csv", "time,v\n2024-01-01,7\n"), "kind=pump")
	p.see("h1", "plant/pump")
	p.see(".extremes", "v from 7 to 7")
	p.press("button", "Sign out")
	p.see("#signin", "This fog is secured")
	require.Zero(t, eval[int](p, `sessionStorage.length`))
	for _, token := range []string{reader.Token, writer.Token} {
		require.Empty(t, p.requested(url.QueryEscape(token)))
	}
}

func TestARefusalOfAnAbandonedRequestAsksForNoToken(t *testing.T) {
	base, _, _ := startDev(t, "--edges", "0")
	p := newPage(t, base)
	p.open("")
	p.see("#verdict", "No data yet")
	const asksForToken = `import('./lib/api.js').then(async api => {
		const real = fetch, caller = new AbortController()
		let asked = false
		api.auth.addEventListener('refused', () => { asked = true })
		window.fetch = async () => new Response('', {status: 401})
		const answer = api.request('status', {}, {signal: caller.signal}, null)
		window.fetch = real
		if (%s) caller.abort()
		return answer.catch(() => asked)
	})`
	require.False(t, eval[bool](p, asksForToken, true))
	require.True(t, eval[bool](p, asksForToken, false))
}
