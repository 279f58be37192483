package member

import (
	"context"

	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/trust"
	"github.com/elfstore/elfstore/internal/wire"
)

// firstToken returns the admin token of the secured federation that this fog is
// founding, or nil if it is open.
func (m *Member) firstToken() (*proto.TokenEntry, error) {
	if m.Ring == nil {
		return nil, nil
	}
	entry, err := m.Ring.AdminToken(func(trust.Token) bool { return true })
	if err == nil {
		entry.CreatedSeconds = m.Directory.Host.Clock.Wall().Unix()
		m.Directory.Log.Info("founding a secured federation", "admin_token_file", m.Ring.AdminTokenPath())
	}
	return entry, err
}

// enrol fetches the authority, if this fog is secured and lacks it.
func (m *Member) enrol(ctx context.Context, session *wire.Session) error {
	if m.Ring == nil || m.Ring.Authority() != nil {
		return nil
	}
	enrolment, err := proto.EnrolFog.Call(ctx, session, new(proto.Empty))
	if err != nil {
		return err
	}
	return m.Ring.Enrol(enrolment)
}
