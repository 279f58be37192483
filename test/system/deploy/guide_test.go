//go:build system

package deploy

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheGuideWorksWordForWord(t *testing.T) {
	page, err := os.ReadFile(filepath.Join(checkout, "docs", "deployment.md"))
	require.NoError(t, err)
	l, devices := newLab(t), map[string]device{}
	const all = "gw1 gw2 gw3 pi1 pi2 pi3 pi4"
	for _, name := range strings.Fields(all) {
		devices[name] = l.boot(t, name, name != "pi2")
	}
	places := map[string]string{
		"every device": all, "gw1": "gw1", "gw2": "gw2", "gw3": "gw3",
		"each Pi at the first site": "pi1 pi2", "each Pi at the second site": "pi3", "each Pi at the third site": "pi4",
		"a Pi at the first site": "pi1", "a Pi at the third site": "pi4",
	}
	// All that passes between devices is the lines that the reader is told to paste.
	pasted := ""
	follow := func(title string) (lastOutput string) {
		_, section, _ := strings.Cut(string(page), "\n## "+title+"\n")
		section, _, _ = strings.Cut(section, "\n## ")
		blocks := regexp.MustCompile("(?s)```sh\n# On ([^\n]+)\n(.*?)```").FindAllStringSubmatch(section, -1)
		require.NotEmpty(t, blocks, title)
		require.Len(t, blocks, strings.Count(section, "```")/2, "each block must say where it runs")
		for _, block := range blocks {
			require.Contains(t, places, block[1])
			for _, name := range strings.Fields(places[block[1]]) {
				lastOutput = devices[name].run(t, pasted+block[2])
				for _, line := range regexp.MustCompile(`(?m)^[A-Z]+_TOKEN=\S+$`).FindAllString(lastOutput, -1) {
					pasted += line + "\n"
				}
			}
		}
		return lastOutput
	}

	require.Equal(t, "71.5 C\nrefused with exit code 6", follow("A federation in ten minutes"))
	require.NotRegexp(t, `\s(fog|edge)\s`, devices["gw1"].run(t, asAdmin+"elfctl token list"), "the tokens for joining are revoked")

	follow("Upgrades")
	devices["gw1"].await(t, asAdmin+`test $(elfctl status --json | grep -o '"state":"up"' | grep -c .) = 7`)
	require.Equal(t, "71.5 C", devices["pi3"].run(t, pasted+`elfctl get plant/boiler first --fog gw2 --token "$APP_TOKEN"`))
}
