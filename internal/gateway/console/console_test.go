package console

import (
	"io/fs"
	"net/http"
	"net/http/httptest"
	"path"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func request(method, target string, headers ...string) *httptest.ResponseRecorder {
	w, r := httptest.NewRecorder(), httptest.NewRequest(method, target, nil)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Set(name, value)
	}
	Handler().ServeHTTP(w, r)
	return w
}

func TestEveryFileIsReachedFromThePageAndNeedsNothingOutside(t *testing.T) {
	reference := regexp.MustCompile(`(?m)(?:^import .*|^\} from )'(.+)';$|(?:src|href)="([^#"][^"]*)"`)
	reached := map[string]bool{}
	var visit func(name string)
	visit = func(name string) {
		if reached[name] {
			return
		}
		reached[name] = true
		w := request("GET", "/"+name)
		require.Equal(t, http.StatusOK, w.Code, name)
		require.NotEmpty(t, w.Header().Get("Content-Type"), name)
		require.Equal(t, policy, w.Header().Get("Content-Security-Policy"), name)
		text := strings.ReplaceAll(w.Body.String(), "http://www.w3.org/2000/svg", "")
		require.NotRegexp(t, `innerHTML|outerHTML|insertAdjacentHTML|document\.write|\beval\(|https?://|style=`, text, name)
		for _, match := range reference.FindAllStringSubmatch(text, -1) {
			visit(path.Join(path.Dir(name), match[1]+match[2]))
		}
	}
	visit("index.html")
	require.NoError(t, fs.WalkDir(files, "web", func(name string, entry fs.DirEntry, err error) error {
		require.True(t, entry.IsDir() || reached[strings.TrimPrefix(name, "web/")], "nothing uses %s", name)
		return err
	}))
}

func TestOnlyItsOwnFilesAreServed(t *testing.T) {
	page := request("GET", "/")
	require.Contains(t, page.Body.String(), "<title>")
	require.Equal(t, http.StatusNotModified, request("GET", "/", "If-None-Match: "+page.Header().Get("ETag")).Code)
	require.Equal(t, http.StatusMethodNotAllowed, request("POST", "/").Code)
	for _, target := range []string{"/lib", "/lib/", "/../console.go", "/%2e%2e/console.go", "/streams"} {
		require.Equal(t, http.StatusNotFound, request("GET", target).Code, target)
	}
}
