// Package browser tests the console in headless Chromium, against real processes.
// It is a module of its own, to keep the browser's driver out of the product's.
//
// With ELF_SCREENSHOTS set to a directory, the tests also save what they see there.
package browser

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

// page is a browser with one tab. Its test fails on any complaint of the browser's
// that was not expected, which takes in every breach of the content security policy.
type page struct {
	*testing.T
	ctx       context.Context
	base      string
	downloads string

	mu       sync.Mutex
	expected []string // patterns of complaints
	requests []string // URLs
}

func newPage(t *testing.T, base string) *page {
	path, err := exec.LookPath("chromium")
	if err != nil {
		require.NotEqual(t, "true", os.Getenv("CI"), "chromium is not installed")
		t.Skip("chromium is not installed")
	}
	ctx, stopBrowser := chromedp.NewExecAllocator(context.Background(), append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(path), chromedp.DisableGPU, chromedp.IgnoreCertErrors, chromedp.WSURLReadTimeout(harness.Patience),
		// Nothing but loopback can be reached, by the page or by the browser itself.
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("disable-background-networking", true), chromedp.Flag("disable-component-update", true),
	)...)
	ctx, closeTab := chromedp.NewContext(ctx)
	p, done := &page{T: t, ctx: ctx, base: base, downloads: t.TempDir()}, new(sync.WaitGroup)
	t.Cleanup(func() {
		closeTab()
		stopBrowser()
		done.Wait()
	})
	messages, requests := chromedp.Console(ctx), chromedp.Events(ctx, network.RequestWillBeSent)
	done.Go(func() {
		for m, err := range messages {
			if err == nil && m.Type != chromedp.ConsoleDebug {
				p.complain(m.Text + " " + m.URL)
			}
		}
	})
	done.Go(func() {
		for r, err := range requests {
			if err == nil {
				p.mu.Lock()
				p.requests = append(p.requests, r.Request.URL)
				p.mu.Unlock()
			}
		}
	})
	_, err = chromedp.CallBrowser(ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: browser.SetDownloadBehaviorBehaviorAllow, DownloadPath: p.downloads})
	require.NoError(t, err)
	p.display(1440, 900, "light")
	return p
}

func (p *page) complain(text string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !slices.ContainsFunc(p.expected, func(pattern string) bool { return regexp.MustCompile(pattern).MatchString(text) }) {
		p.Errorf("the browser says: %s", text)
	}
}

// expect allows complaints that match, from now on.
func (p *page) expect(pattern string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.expected = append(p.expected, pattern)
}

func (p *page) requested(part string) (urls []string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(p.requests), func(url string) bool { return !strings.Contains(url, part) })
}

func (p *page) do(steps ...chromedp.Action[chromedp.Void]) {
	p.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, harness.Patience)
	defer cancel()
	require.NoError(p, chromedp.Do(ctx, steps...))
}

func (p *page) display(width, height int64, scheme string) {
	p.Helper()
	p.do(chromedp.EmulateViewport(width, height))
	_, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}})
	require.NoError(p, err)
}

// tryEval runs JavaScript, in which each %s is an argument as JSON.
func tryEval[T any](p *page, script string, args ...any) (T, error) {
	for i, arg := range args {
		text, _ := json.Marshal(arg)
		args[i] = text
	}
	if len(args) > 0 {
		script = fmt.Sprintf(script, args...)
	}
	ctx, cancel := context.WithTimeout(p.ctx, harness.Patience)
	defer cancel()
	return chromedp.Run(ctx, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
}

func eval[T any](p *page, script string, args ...any) T {
	p.Helper()
	value, err := tryEval[T](p, script, args...)
	require.NoError(p, err, script)
	return value
}

// open loads an address of the console afresh, as a link from outside does.
func (p *page) open(hash string) {
	p.Helper()
	p.do(chromedp.Navigate("about:blank"), chromedp.Navigate(p.base+"/"+hash))
}

func (p *page) until(condition string, args ...any) {
	p.Helper()
	harness.Eventually(p, func() error {
		if ok, err := tryEval[bool](p, "Boolean("+condition+")", slices.Clone(args)...); err != nil || !ok {
			text, _ := tryEval[string](p, "document.body.innerText")
			return fmt.Errorf("not so: %s with %q (%w); the page says:\n%s", condition, args, err, text)
		}
		return nil
	})
}

const visibleWith = `[...document.querySelectorAll(%s)].find(e => e.checkVisibility() && e.textContent.includes(%s))`

// see waits for a visible element that holds the text.
func (p *page) see(selector, text string) {
	p.Helper()
	p.until(visibleWith, selector, text)
}

func (p *page) count(selector string) int {
	p.Helper()
	return eval[int](p, `[...document.querySelectorAll(%s)].filter(e => e.checkVisibility()).length`, selector)
}

// centre scrolls to the element with the text, and returns its middle.
func (p *page) centre(selector, text string) (x, y float64) {
	p.Helper()
	p.see(selector, text)
	at := eval[[2]float64](p, `(e => { e.scrollIntoView({block: 'center'}); const r = e.getClientRects()[0]; return [r.x + r.width/2, r.y + r.height/2] })(`+visibleWith+`)`, selector, text)
	return at[0], at[1]
}

// press focuses the element with the text and presses Enter, which unlike a click
// cannot miss when the page moves.
func (p *page) press(selector, text string) {
	p.Helper()
	p.until(`(e => e && (e.focus(), document.activeElement === e))(`+visibleWith+`)`, selector, text)
	p.keys("\r")
}

// keys types. If that follows a link it waits for the new view, or the next step
// could find a control of the old one.
func (p *page) keys(keys string) {
	p.Helper()
	eval[bool](p, `navigation.onnavigate = e => { window.leaving ||= e.hashChange }
		onhashchange = () => { window.leaving = false }
		true`)
	p.do(chromedp.KeyEvent(keys))
	p.until(`!window.leaving`)
}

// fill types over what a field holds.
func (p *page) fill(selector, text string) {
	p.Helper()
	p.until(`(e => e && (e.focus(), e.select(), document.activeElement === e))(document.querySelector(%s))`, selector)
	p.keys(text)
}

// upload sends a file through the dialog, to the stream that it suggests.
func (p *page) upload(path, labels string) {
	p.Helper()
	p.press("button", "Upload a file")
	p.do(chromedp.SetUploadFiles(chromedp.CSS("dialog [type=file]"), []string{path}))
	p.fill("dialog [name=labels]", labels)
	p.shoot("upload")
	p.press("dialog footer button", "Upload")
}

// saved waits for a download, which has its name only once it is whole.
func (p *page) saved(name string) (text string) {
	p.Helper()
	harness.Eventually(p, func() error {
		data, err := os.ReadFile(filepath.Join(p.downloads, name))
		if text = string(data); err == nil && text == "" {
			return fmt.Errorf("%s is empty", name)
		}
		return err
	})
	return text
}

// shoot checks that the page fits a phone, and saves it in each guise if asked.
func (p *page) shoot(name string) {
	p.Helper()
	dir := os.Getenv("ELF_SCREENSHOTS")
	for _, guise := range []struct {
		name, scheme  string
		width, height int64
	}{{"phone", "light", 360, 740}, {"dark", "dark", 1440, 900}, {"light", "light", 1440, 900}} {
		p.display(guise.width, guise.height, guise.scheme)
		assert.Empty(p, eval[[]string](p, `new Promise(requestAnimationFrame).then(() =>
			[document.documentElement, ...document.querySelectorAll('dialog, .scroll, #nav')].filter(e => e.scrollWidth > e.clientWidth).map(e => e.tagName))`),
			"%s scrolls sideways at %d pixels", name, guise.width)
		if dir != "" {
			time.Sleep(200 * time.Millisecond) // for transitions; nothing is asserted of the picture
			picture, err := chromedp.Run(p.ctx, chromedp.FullScreenshot(100))
			require.NoError(p, err)
			require.NoError(p, os.WriteFile(filepath.Join(dir, name+"-"+guise.name+".png"), picture, 0o644))
		}
	}
}

func write(t *testing.T, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(text), 0o644))
	return path
}

// startDev runs a small "elfctl dev", and returns the console's URL as it prints it.
func startDev(t *testing.T, args ...string) (url string, cli harness.CLI, dir string) {
	addr, dir := harness.FreeAddr(t), t.TempDir()
	dev := harness.Spawn(t, append([]string{"dev", "--dir", dir, "--listen", addr, "--http", "127.0.0.1:0", "--s3", "off", "--fogs", "1"}, args...)...)
	dev.Ready(t)
	harness.Eventually(t, func() error {
		match := regexp.MustCompile(`The console is at (\S+)/\n`).FindStringSubmatch(dev.Stderr())
		if match == nil {
			return fmt.Errorf("dev names no console: %s", dev.Stderr())
		}
		url = match[1]
		return nil
	})
	return url, harness.CLI{Env: []string{"ELF_FOG=" + addr}}, dir
}
