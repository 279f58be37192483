package serve

import (
	"log/slog"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/fog"
	"github.com/elfstore/elfstore/internal/model"
)

func TestAnOpenFogKeepsItsGatewaysOnLoopback(t *testing.T) {
	cfg := fog.Config{ID: "f", Dir: t.TempDir(), Listen: "127.0.0.1:0", Log: slog.New(slog.DiscardHandler)}
	f, err := fog.Start(cfg)
	require.NoError(t, err)
	defer func() { require.NoError(t, f.Close()) }()
	for i, kind := range gatewayKinds {
		var g gateways
		g.flags()
		g.addrs[i] = ":0"
		err := g.start(f, cfg, []string{f.Addr()})
		g.stop()
		require.ErrorIs(t, err, model.Invalid)
		require.ErrorContains(t, err, "--"+kind.name)
	}
}
