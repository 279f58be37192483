package cater

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/elfstore/elfstore/internal/model"
)

const saved = `{ // two of each
 "nodes": [{"id": 1, "space": "1 KiB", "tags": {"où": "a//b", "gpu": true}}, {"ID": "2", "space": 1e3, "tags": null},],
 /* sizes in bytes */
 "apps": [{"id": "x", "size": 5.0, "replicas": "2", "conflicts": ["y"]}, {"id": "y", "size": 0, "isolated": true}]
}`

func TestAProblemReadsAsPeopleSaveIt(t *testing.T) {
	want := &Problem{
		Nodes: []Node{{ID: "1", Space: 1024, Tags: model.Labels{"où": "a//b", "gpu": "true"}}, {ID: "2", Space: 1000, Tags: model.Labels{}}},
		Apps:  []App{{ID: "x", Size: 5, Replicas: 2, Conflicts: []string{"y"}}, {ID: "y", Replicas: 1, Isolated: true}},
	}
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(saved)
	require.NoError(t, err)
	for _, text := range []string{saved, "\ufeff" + saved, wide, strings.ReplaceAll(saved, "\n", "\r\n")} {
		got, err := ReadProblem(strings.NewReader(text))
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}

func TestAnErrorNamesItsPlace(t *testing.T) {
	for _, c := range []struct{ old, with, want string }{
		{`"size": 0`, `"size": -1`, `line 4, column 94: apps[1].size is "-1"`},
		{`"conflicts"`, `"conflict"`, `line 4, column 53: apps[0] has the unknown field "conflict"`},
		{`["y"]`, `["z"]`, `line 4, column 67: conflicts names "z"`},
		{`"size": 0,`, `"size": 0`, "line 4, column 96: invalid character"},
		{`"size": 0,`, ``, `apps[1] has no "size"`},
		{"où", "o\xf9", "line 2, column 51: the text is not UTF-8"},
		{`"ID": "2"`, `"id": "1"`, `nodes[1] repeats the id "1"`},
	} {
		_, err := ReadProblem(strings.NewReader(strings.Replace(saved, c.old, c.with, 1)))
		require.ErrorIs(t, err, model.Invalid)
		require.ErrorContains(t, err, c.want)
	}
}

func FuzzReadProblem(f *testing.F) {
	f.Add(saved)
	f.Add(`{"nodes":/*`)
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := ReadProblem(strings.NewReader(text)); err != nil {
			require.ErrorIs(t, err, model.Invalid)
		}
	})
}
