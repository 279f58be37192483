package wire

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
)

func (r *rig) raw(t *testing.T) net.Conn {
	conn, err := r.dialer.Host.Network.Dial(t.Context(), fogAddr)
	require.NoError(t, err)
	require.NoError(t, conn.SetDeadline(time.Now().Add(patience)))
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func TestHTTPOnThePortGetsAnAnswerInHTTP(t *testing.T) {
	r := newRig()
	r.serve(t)
	conn := r.raw(t)
	_, err := io.WriteString(conn, "GET / HTTP/1.1\r\nHost: fog\r\n\r\n")
	require.NoError(t, err)
	resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
	require.NoError(t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	require.Equal(t, http.StatusBadRequest, resp.StatusCode)
	require.Contains(t, string(body), "elfctl")
}

func TestGarbageOnThePortIsTurnedAway(t *testing.T) {
	r := newRig()
	s := r.start(t)
	for garbage, want := range map[string]string{
		string(randomBytes(100)):                       "speaks the ElfStore protocol",
		magic + "\x00\x00\x00\x00\x00\x00\x00\x00\x00": "malformed frame",
		magic + "\x02\xff\xff\xff\xff\x00\x00\x00\x00": "past the limit",
	} {
		conn := r.raw(t)
		_, err := io.WriteString(conn, garbage)
		require.NoError(t, err)
		answer, err := io.ReadAll(conn)
		require.NoError(t, err)
		require.Contains(t, string(answer), want)
	}

	conn := r.raw(t)
	_, err := greet(conn, fogAddr, Hello{MinVersion: MinVersion, MaxVersion: MaxVersion})
	require.NoError(t, err)
	_, err = conn.Write(randomBytes(100))
	require.NoError(t, err)
	_, err = io.ReadAll(conn)
	require.NotErrorIs(t, err, context.DeadlineExceeded)
	requireEcho(t, s, "others are unharmed")
}

func TestVersionsAreNegotiated(t *testing.T) {
	r := newRig()
	r.serve(t)
	w, err := greet(r.raw(t), fogAddr, Hello{MinVersion: MinVersion, MaxVersion: MaxVersion + 5})
	require.NoError(t, err)
	require.Equal(t, Welcome{Version: MaxVersion, Federation: 7, Fog: "fog", Heartbeat: r.heartbeat, WindowChunks: 16}, w)
	for _, version := range []int{MinVersion - 1, MaxVersion + 1} {
		_, err = greet(r.raw(t), fogAddr, Hello{MinVersion: version, MaxVersion: version})
		require.ErrorIs(t, err, model.Invalid)
		require.ErrorContains(t, err, "upgrade the older one")
	}
}

func TestARefusalReachesTheDialler(t *testing.T) {
	r := newRig()
	r.greet = func(Hello) error { return model.Errorf(model.Denied, "not ours").Because(model.Stranger) }
	r.serve(t)
	_, err := r.dialer.Dial(t.Context(), fogAddr)
	require.ErrorIs(t, err, model.Stranger)
}

func TestDiallingSomeOtherServerSaysSo(t *testing.T) {
	r := newRig()
	l, err := r.fog.Boot().Listen(fogAddr)
	require.NoError(t, err)
	defer l.Close()
	go func() {
		if conn, err := l.Accept(); err == nil {
			_, _ = io.WriteString(conn, "SSH-2.0-OpenSSH\r\n")
		}
	}()
	_, err = r.dialer.Dial(t.Context(), fogAddr)
	require.ErrorContains(t, err, "is not an ElfStore fog")
}

func TestSilenceAtAnyPointOfTheHandshakeEndsTheDial(t *testing.T) {
	r := newRig()
	r.start(t)
	traffic := r.client.Link().Traffic()
	r.dialer.Timeout = 5 * time.Millisecond
	// The round trip in the Hello is of varying length, so stop short of the end.
	for at := int64(0); at < traffic.SentBytes+traffic.ReceivedBytes-8; at += 5 {
		r.client.SilenceNext(at)
		_, err := r.dialer.Dial(t.Context(), fogAddr)
		require.ErrorIs(t, err, model.Unreachable, "silent after %d bytes", at)
	}
}
