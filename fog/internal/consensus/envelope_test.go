package consensus

import (
	"testing"

	"github.com/stretchr/testify/require"
	pb "go.etcd.io/raft/v3/raftpb"
	protobuf "google.golang.org/protobuf/proto"
)

func FuzzEnvelope(f *testing.F) {
	seed, err := envelope{kindRaft, testGroup, &pb.Message{
		Type: pb.MsgApp.Enum(), From: new(uint64(1)), To: new(uint64(2)), Term: new(uint64(3)),
		Entries: []*pb.Entry{{Index: new(uint64(1)), Data: []byte("k=v")}},
	}}.appendTo(nil)
	require.NoError(f, err)
	f.Add(seed)
	f.Add(seed[:len(seed)-1])
	f.Fuzz(func(t *testing.T, data []byte) {
		e, rest, err := cutEnvelope(data)
		if err != nil {
			return
		}
		require.Less(t, len(rest), len(data))
		encoded, err := e.appendTo(nil)
		require.NoError(t, err)
		again, rest, err := cutEnvelope(encoded)
		require.NoError(t, err)
		require.Empty(t, rest)
		require.True(t, e.kind == again.kind && e.group == again.group && protobuf.Equal(e.message, again.message))
		require.Equal(t, e.acceptable(), again.acceptable())
	})
}
