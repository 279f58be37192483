//go:build linux

package files_test

import (
	"fmt"
	"maps"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/gateway/files"
)

func TestStreamsAreTheTopDirectories(t *testing.T) {
	t.Parallel()
	_, here, there := twoSites(t)
	top, otherTop := newTree(t, here.store, "", files.Options{}), newTree(t, there.store, "", files.Options{})
	for _, name := range []string{"plant/boiler", "plant%2Fboiler", "..", "50%"} {
		_, err := here.store.CreateStream(t.Context(), name, nil)
		require.NoError(t, err)
	}
	require.NoError(t, top.Mkdir("new%2Fone", 0o750))
	require.ElementsMatch(t, []string{"s", "plant%2Fboiler", "plant%252Fboiler", "%2E%2E", "50%", "new%2Fone"}, otherTop.names(""))
	require.EqualValues(t, syscall.S_IFDIR|0o750, otherTop.stat("new%2Fone").Mode)
	require.NoError(t, top.Chmod("s", 0o700))
	require.EqualValues(t, syscall.S_IFDIR|0o700, otherTop.stat("s").Mode)

	top.write("new%2Fone/f", "x")
	_, err := here.store.StatBlock(t.Context(), "new/one", "f")
	require.NoError(t, err)
	require.Equal(t, syscall.EXDEV, top.Rename("new%2Fone/f", "s/f"))
	require.Equal(t, syscall.EXDEV, top.Rename("new%2Fone", "renamed"))
	require.Equal(t, syscall.ENOTEMPTY, top.Rmdir("new%2Fone"))
	require.NoError(t, top.Unlink("new%2Fone/f"))
	require.NoError(t, top.Rmdir("new%2Fone"))
	_, err = top.open("file", syscall.O_CREAT, 0o644)
	require.Equal(t, syscall.EPERM, err)

	_, err = top.Make(t.Context(), files.Root, "raced", files.Template{Mode: syscall.S_IFDIR})
	require.NoError(t, err)
	_, err = otherTop.Make(t.Context(), files.Root, "raced", files.Template{Mode: syscall.S_IFDIR})
	require.Equal(t, syscall.EEXIST, files.Errno(err))
}

func TestEveryIDHasAPath(t *testing.T) {
	t.Parallel()
	_, here, there := twoSites(t)
	paths := map[string]string{
		"/lead": "%2F/lead", "a//b": "a/%2F/b", "../up": "%2E%2E%2F/up", "d/.": "d/%2E", "full/": "full/%00", "lit%2F": "lit%2F",
		"both": "both", "both.1": "both.1", "both/in": "both%2F/in",
		"x-1": "x-1", "x-2": "x-2", "x-3": "x-3", "x-4": "x-4", "x/late": "x/late",
	}
	for id := range paths {
		here.put(id, id)
	}
	here.put("empty/", "")
	require.Empty(t, there.names("empty"))
	for id, path := range paths {
		require.Equal(t, id, there.read(path))
	}

	// What rm -r does must leave nothing.
	var remove func(dir string)
	remove = func(dir string) {
		for _, name := range here.names(dir) {
			if path := dir + "/" + name; here.stat(path).Mode&syscall.S_IFDIR == 0 {
				require.NoError(t, here.Unlink(path), path)
			} else {
				remove(path)
				require.NoError(t, here.Rmdir(path), path)
			}
		}
	}
	remove("")
	require.Empty(t, here.ids(false))
}

func TestNamesThatNoIDCanHoldAreRefused(t *testing.T) {
	t.Parallel()
	_, here, _ := twoSites(t)
	for name, want := range map[string]error{"new\nline": syscall.EILSEQ, "latin\xe9": syscall.EILSEQ, strings.Repeat("n", 256): syscall.ENAMETOOLONG} {
		require.Equal(t, want, here.Mkdir(name, 0o755))
	}
	deep := strings.Repeat(strings.Repeat("d", 249)+"/", 4)
	here.put(deep+"f", "")
	require.Equal(t, syscall.ENAMETOOLONG, here.Symlink("t", deep+strings.Repeat("n", 25)))
}

func TestADirectoryOutlastsItsLastFile(t *testing.T) {
	t.Parallel()
	_, here, there := twoSites(t)
	here.put("a/b/1", "")
	here.put("a/b/2", "")
	require.NoError(t, here.Unlink("a/b/1"))
	require.Equal(t, []string{"a/b/2"}, here.ids(false))
	require.NoError(t, here.Rename("a/b/2", "2"))
	require.Empty(t, there.names("a/b"))
	require.NoError(t, here.Rmdir("a/b"))
	require.Equal(t, []string{"2", "a/"}, here.ids(false))
}

func fill(t *testing.T, c *client.Client, prefix string, count int) {
	for first := 0; first < count; first += 1000 {
		var changes []client.Change
		for i := first; i < min(first+1000, count); i++ {
			changes = append(changes, client.Change{Action: client.EditCreate, ID: fmt.Sprintf("%s%04d", prefix, i)})
		}
		_, err := c.EditBlocks(t.Context(), "s", changes, nil)
		require.NoError(t, err)
	}
}

func TestADirectoryMovesWholeOrNotAtAll(t *testing.T) {
	t.Parallel()
	_, here, there := twoSites(t)
	fill(t, here.store, "top/d/", 499)
	inode := here.stat("top/d/0007").Inode
	require.NoError(t, here.Rename("top/d", "e"))
	require.Len(t, there.names("e"), 499)
	require.Empty(t, there.names("top"))
	require.Equal(t, inode, there.stat("e/0007").Inode)

	here.put("e/one more", "")
	require.Equal(t, syscall.EXDEV, here.Rename("e", "f"))
	require.Equal(t, []string{"e", "top"}, there.names(""))
}

func TestALongListingIsWholeAndCanBeForgotten(t *testing.T) {
	t.Parallel()
	_, here, _ := twoSites(t)
	fill(t, here.store, "d/", 2100)
	names := here.names("d")
	require.Len(t, names, 2100)
	for i, name := range names {
		require.Equal(t, fmt.Sprintf("%04d", i), name)
	}
	open := here.mustOpen("d/0000", syscall.O_RDONLY)
	defer open.Close()
	for _, name := range here.Surplus(100) {
		require.NotEqual(t, "0000", name.Name)
		e, err := here.Lookup(t.Context(), name.Dir, name.Name)
		require.NoError(t, err)
		here.Forget(e.Node, 2)
	}
	require.Empty(t, here.Surplus(90))
}

func TestAFileKeepsWhatOthersGaveItsBlock(t *testing.T) {
	t.Parallel()
	_, here, there := twoSites(t)
	at := time.Date(2014, 1, 7, 2, 0, 0, 0, time.UTC)
	_, err := here.store.PutBlock(t.Context(), "s", "f", strings.NewReader("old"), &client.PutOptions{
		Time: at, Labels: map[string]string{"site": "north"},
		Attributes: func() map[string]string {
			return map[string]string{"content-type": "text/csv", "digest.etag": "of the old bytes", "posix.mode": "junk"}
		},
	})
	require.NoError(t, err)
	before := here.stat("f")
	require.EqualValues(t, syscall.S_IFREG|0o644, before.Mode)
	require.NoError(t, here.Chmod("f", 0o600))
	require.NoError(t, here.Rename("f", "g"))
	require.True(t, before.Modified.Equal(there.stat("g").Modified))
	require.Equal(t, "of the old bytes", here.block("g").Attributes["digest.etag"])

	require.NoError(t, here.existing("g", func(p place) error {
		return here.Relabel(t.Context(), p.Node, func(labels map[string]string) error {
			labels["kind"] = "log"
			return nil
		})
	}))
	here.write("g", "new")
	b := here.block("g")
	require.Equal(t, map[string]string{"site": "north", "kind": "log"}, b.Labels)
	require.Equal(t, at, b.Time)
	require.Equal(t, "text/csv", b.Attributes["content-type"])
	require.NotContains(t, b.Attributes, "digest.etag")
	require.NotEmpty(t, b.SHA256)
	require.Equal(t, before.Inode, there.stat("g").Inode)

	// A copy made by other means is another file, and its bytes bring their own time.
	require.NoError(t, here.SetModified("g", at))
	change := client.Change{Action: client.EditCreate, ID: "copy", Sources: []client.Source{{ID: "g"}}, Attributes: maps.Clone(b.Attributes)}
	_, err = here.store.EditBlocks(t.Context(), "s", []client.Change{change}, nil)
	require.NoError(t, err)
	require.NotEqual(t, before.Inode, there.stat("copy").Inode)
	_, err = here.store.UpdateBlock(t.Context(), "s", "g", strings.NewReader("newer"), nil)
	require.NoError(t, err)
	require.True(t, there.stat("g").Modified.After(at))
}

func TestReadOnlyRefusesEveryChange(t *testing.T) {
	t.Parallel()
	_, here, _ := twoSites(t)
	here.write("f", "kept")
	ro := newTree(t, here.store, "s", files.Options{ReadOnly: true})
	_, openErr := ro.open("f", syscall.O_WRONLY, 0)
	for _, err := range []error{openErr, ro.Mkdir("d", 0), ro.Unlink("f"), ro.Rename("f", "g"), ro.Truncate("f", 0), ro.Chmod("f", 0)} {
		require.Equal(t, syscall.EROFS, err)
	}
	require.Equal(t, "kept", ro.read("f"))
}
