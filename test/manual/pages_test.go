package manual

import (
	"io/fs"
	"path"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/cli"
	"github.com/elfstore/elfstore/internal/cli/kit"
)

func pages(t *testing.T) []string {
	names, err := fs.Glob(checkout, "docs/*.md")
	require.NoError(t, err)
	require.NotEmpty(t, names)
	return append(names, "README.md")
}

func TestTheREADMEListsEveryPage(t *testing.T) {
	_, table, _ := strings.Cut(read(t, "README.md"), "\n## Documentation\n")
	for _, page := range pages(t) {
		assert.True(t, page == "README.md" || strings.Contains(table, "]("+page+")"), page)
	}
}

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	link, heading, punctuation := regexp.MustCompile(`\]\(([^):#\s]*)(?:#([^)]+))?\)`), regexp.MustCompile(`(?m)^#+ (.+)$`), regexp.MustCompile(`[^\w -]`)
	for _, page := range pages(t) {
		for _, m := range link.FindAllStringSubmatch(read(t, page), -1) {
			target := page
			if m[1] != "" {
				target = path.Join(path.Dir(page), m[1])
			}
			if _, err := fs.Stat(checkout, target); !assert.NoError(t, err, page) || m[2] == "" {
				continue
			}
			var anchors []string
			for _, h := range heading.FindAllStringSubmatch(read(t, target), -1) {
				anchors = append(anchors, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-"))
			}
			assert.Contains(t, anchors, m[2], "%s links to %s", page, target)
		}
	}
}

func TestEveryPackageThatIsNamedExists(t *testing.T) {
	name := regexp.MustCompile("`((?:fog|edge|internal|test|examples|sim|cmd)/[\\w./-]+)`")
	for _, page := range pages(t) {
		for _, m := range name.FindAllStringSubmatch(read(t, page), -1) {
			_, err := fs.Stat(checkout, path.Clean(m[1]))
			assert.NoError(t, err, page)
		}
	}
}

func TestEveryFlagShownWithACommandIsOneOfItsOwn(t *testing.T) {
	command, flag := regexp.MustCompile("elfctl((?: [a-z][a-z0-9]*)+)([^`|#;&)\n]*)"), regexp.MustCompile(`--[a-z0-9-]+`)
	checked := 0
	for _, page := range pages(t) {
		for _, m := range command.FindAllStringSubmatch(read(t, page), -1) {
			var help strings.Builder
			env := kit.Env{Stdout: &help, Stderr: &help, Getenv: func(string) string { return "" }}
			require.Zero(t, cli.Run(t.Context(), env, append(strings.Fields(m[1]), "--help")))
			for _, name := range flag.FindAllString(m[2], -1) {
				checked++
				assert.True(t, name == "--help" || strings.Contains(help.String(), " "+name+" "), "%s: %s has no %s", page, m[0], name)
			}
		}
	}
	require.Greater(t, checked, 50)
}
