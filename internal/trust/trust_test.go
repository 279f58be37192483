package trust

import (
	"crypto/tls"
	"fmt"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
)

func TestATokenSurvivesAFileButNoTypo(t *testing.T) {
	token := NewToken(Pin{1, 2, 3})
	text := token.Text()
	parsed, err := ParseToken("\ufeff" + text + "\r\n")
	require.NoError(t, err)
	require.Equal(t, token, parsed)
	for i := range text {
		typo := []byte(text)
		if typo[i] = 'a'; text[i] == 'a' {
			typo[i] = 'b'
		}
		for _, bad := range []string{string(typo), text[:i]} {
			_, err := ParseToken(bad)
			require.ErrorIs(t, err, model.Invalid)
			require.NotContains(t, err.Error(), text[60:70])
		}
	}
	require.Equal(t, "bad (a token)!", Redact("bad "+text+"!"))
	require.Equal(t, "token "+token.ID.String(), fmt.Sprintf("%+v", &token))
}

func FuzzParseToken(f *testing.F) {
	text := Token{ID: 1}.Text()
	for _, seed := range []string{"", tokenMark, text, text[:40] + "\n" + text[40:], text + "aaaaaaaa", Token{}.Text()} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		token, err := ParseToken(text)
		if err != nil {
			require.ErrorIs(t, err, model.Invalid)
			return
		}
		require.NotZero(t, token.ID)
		require.Contains(t, text, token.Text())
	})
}

func TestADiallerAcceptsOnlyAFogOfItsAuthorityEvenIn1970(t *testing.T) {
	ours, err := NewAuthority()
	require.NoError(t, err)
	theirs, err := NewAuthority()
	require.NoError(t, err)
	key := NewKey()
	issue := func(by *Authority, role Role) []byte {
		der, err := by.Issue(Peer{Role: role, Name: "north", Node: 5, Key: key.Public()})
		require.NoError(t, err)
		return der
	}
	web, err := ours.IssueWeb([]string{"north"})
	require.NoError(t, err)
	web.Certificate = append(web.Certificate, ours.DER())

	handshake := func(certificate *tls.Certificate) (fog Peer, err error) {
		l, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
		require.NoError(t, err)
		defer l.Close()
		server, dialler := ServerConfig(certificate), (&Credential{Pin: ours.Pin()}).ClientConfig(&fog)
		server.Time = func() time.Time { return time.Unix(0, 0) }
		dialler.Time = server.Time
		go func() {
			if conn, err := l.Accept(); err == nil {
				_ = tls.Server(conn, server).HandshakeContext(t.Context())
				_ = conn.Close()
			}
		}()
		conn, err := (&tls.Dialer{Config: dialler}).DialContext(t.Context(), "tcp", l.Addr().String())
		if err == nil {
			require.EqualValues(t, tls.VersionTLS13, conn.(*tls.Conn).ConnectionState().Version)
			_ = conn.Close()
		}
		return fog, err
	}
	fog, err := handshake(key.With(issue(ours, Fog), ours.DER()))
	require.NoError(t, err)
	require.Equal(t, Peer{Role: Fog, Name: "north", Node: 5, Key: key.Public()}, fog)

	for name, certificate := range map[string]*tls.Certificate{
		"another authority":         key.With(issue(theirs, Fog), theirs.DER()),
		"our root after their leaf": key.With(issue(theirs, Fog), ours.DER()),
		"no root":                   key.With(issue(ours, Fog)),
		"an edge":                   key.With(issue(ours, Edge), ours.DER()),
		"a gateway":                 web,
		"a fog's, without its key":  NewKey().With(issue(ours, Fog), ours.DER()),
	} {
		_, err := handshake(certificate)
		require.Error(t, err, name)
	}
}
