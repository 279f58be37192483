package setup

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/localfile"
)

// config is a config file. It is edited as text, which keeps its comments.
type config struct {
	path, text string
	values     map[string]any
}

func readConfig(path string) (config, error) {
	raw, err := os.ReadFile(path)
	if err == nil {
		raw, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), raw)
	}
	if err != nil {
		return config{}, kit.FileError("read", path, err)
	}
	return parseConfig(path, strings.ReplaceAll(string(raw), "\r\n", "\n"))
}

func parseConfig(path, text string) (config, error) {
	var written map[string]any
	if err := toml.Unmarshal([]byte(text), &written); err != nil {
		return config{}, kit.Usagef("%s: %s; correct the file", path, strings.TrimPrefix(err.Error(), "toml: "))
	}
	c := config{path: path, text: text, values: map[string]any{}}
	for key, value := range written {
		c.values[strings.ReplaceAll(key, "_", "-")] = value
	}
	return c, nil
}

// with returns the text with each setting in place of its line, or else of its
// commented example, or else at the top, where it is in no table.
func (c config) with(settings map[string]any) (string, error) {
	text := c.text
	for _, key := range slices.Sorted(maps.Keys(settings)) {
		value, err := json.Marshal(settings[key]) // strings and their lists are written alike in TOML
		if err != nil {
			return "", err
		}
		line, start := fmt.Sprintf("%s = %s", key, value), `#`
		if c.values[key] != nil {
			start = `[ \t]*`
		}
		pattern := regexp.MustCompile(`(?m)^` + start + strings.ReplaceAll(key, "-", "[-_]") + `[ \t]*=.*$`)
		if at := pattern.FindStringIndex(text); at != nil {
			text = text[:at[0]] + line + text[at[1]:]
		} else {
			text = line + "\n" + text
		}
		if edited, err := parseConfig(c.path, text); err != nil || fmt.Sprint(edited.values[key]) != fmt.Sprint(settings[key]) {
			return "", kit.Usagef("cannot change %s as it is written in %s; edit it there, and run this again without --%[1]s", key, c.path)
		}
	}
	return text, nil
}

// replaceFile leaves the old file or the new one, even after a power cut.
func replaceFile(path, text string, mode os.FileMode, owner account) error {
	f, err := os.CreateTemp(filepath.Dir(path), ".setup-")
	if err != nil {
		return kit.FileError("write", path, err)
	}
	defer os.Remove(f.Name())
	_, err = f.WriteString(text)
	if err = cmp.Or(err, f.Chown(owner.uid, owner.gid), f.Chmod(mode), f.Sync(), f.Close()); err == nil {
		err = cmp.Or(os.Rename(f.Name(), path), localfile.SyncDir(filepath.Dir(path)))
	}
	if err != nil {
		return kit.FileError("write", path, err)
	}
	return nil
}
