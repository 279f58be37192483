package files

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
)

func FuzzEveryStreamHasANameOfItsOwn(f *testing.F) {
	for _, seed := range []string{"a/b", "a%2Fb", "%252F/", ".", "..", "%2E", "%2E%2E", "%/2F", "%25", "%2/", "%%2E."} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, stream string) {
		if model.ValidStreamName(stream) != nil {
			return
		}
		name := nameOfStream(stream)
		require.NotContains(t, name, "/")
		require.NotContains(t, []string{".", ".."}, name)
		back, ok := streamNamed(name)
		require.True(t, ok)
		require.Equal(t, stream, back)
	})
}

func FuzzAnyAttributesDescribeAFile(f *testing.F) {
	for _, seed := range []string{"", "40755", "120777", "177777", "1.5", "-1.999999999999", "0:0", "ffffffffffffffff:"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		b := &client.Block{Attributes: map[string]string{modeKey: value, uidKey: value, mtimeKey: value, inodeKey: value}}
		a := new(FS).fileAttr(b)
		require.False(t, a.IsDir())
		require.NotZero(t, a.Mode&^permissionBits)
		require.Greater(t, a.Inode, uint64(Root))
		b.Attributes = a.encode(modeKey, uidKey)
		again := new(FS).fileAttr(b)
		require.Equal(t, a.Mode, again.Mode)
		require.True(t, a.Modified.Equal(again.Modified))
	})
}
