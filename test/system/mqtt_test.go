//go:build system

package system

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

// startMosquitto runs a broker on loopback, and returns a way to publish lines at QoS 1.
func startMosquitto(t *testing.T) (addr string, publish func(topic, lines string)) {
	program, err := exec.LookPath("mosquitto")
	if err != nil {
		program, err = exec.LookPath("/usr/sbin/mosquitto")
	}
	if _, pubErr := exec.LookPath("mosquitto_pub"); err != nil || pubErr != nil {
		require.NotEqual(t, "true", os.Getenv("CI"), "mosquitto and mosquitto-clients are not installed")
		t.Skip("needs mosquitto and mosquitto-clients")
	}
	addr = harness.FreeAddr(t)
	host, port, _ := net.SplitHostPort(addr)
	config := filepath.Join(t.TempDir(), "mosquitto.conf")
	require.NoError(t, os.WriteFile(config, fmt.Appendf(nil, "listener %s %s\nallow_anonymous true\n", port, host), 0o600))
	broker := exec.CommandContext(t.Context(), program, "-c", config)
	require.NoError(t, broker.Start())
	t.Cleanup(func() { _ = broker.Wait() })
	harness.Eventually(t, func() error {
		conn, err := net.Dial("tcp", addr)
		if err != nil {
			return err
		}
		return conn.Close()
	})
	return addr, func(topic, lines string) {
		pub := exec.Command("mosquitto_pub", "-h", host, "-p", port, "-q", "1", "-t", topic, "-l")
		pub.Stdin = strings.NewReader(lines)
		out, err := pub.CombinedOutput()
		require.NoError(t, err, "%s", out)
	}
}

func TestMQTTMessagesSurviveAKilledSubscriberAndADeadFog(t *testing.T) {
	addr, publish := startMosquitto(t)
	f := harness.Start(t, harness.Options{Fogs: 1, Edges: 2})
	fog, dir := f.Fogs[0], t.TempDir()
	numbers := func(from, to int) (lines string) {
		for i := from; i < to; i++ {
			lines += fmt.Sprintln(i)
		}
		return lines
	}
	// The window outlasts the test, so only the journal holds what is acknowledged.
	p := harness.Spawn(t, "ingest", "--fog", fog.Addr, "--mqtt", "mqtt://"+addr, "--topic", "plant/#",
		"--stream", "site/{2}", "--label", "kind={3}", "--spool", dir, "--window", "1h")
	await := func(what string, holds func() bool) {
		harness.Eventually(t, func() error {
			if !holds() {
				return fmt.Errorf("still waiting for %s", what)
			}
			return nil
		})
	}
	journaled := func(lines int) func() bool {
		return func() bool {
			paths, _ := filepath.Glob(filepath.Join(dir, "mqtt", "*", "journal"))
			data, _ := os.ReadFile(strings.Join(paths, ""))
			return strings.Count(string(data), "\n") >= lines
		}
	}
	await("the subscription", func() bool { return strings.Contains(p.Stderr(), "subscribed") })
	fog.Kill()

	// More than the broker sends unacknowledged: so the first were acknowledged.
	publish("plant/north/temp", numbers(0, 600))
	await("the journal", journaled(600))
	p.Kill()
	publish("plant/north/temp", numbers(600, 700))
	p.Args[len(p.Args)-1] = "100ms"
	p.Start(t)
	publish("plant/south/power", `{"ts":"2024-01-02 03:04:05","watts":1.50}`+"\n")
	await("the spool", func() bool {
		return harness.One[struct{ Pending int }](t, fog.CLI, "spool", "status", dir).Pending >= 3
	})
	fog.Start(t)
	await("the last message", func() bool { return fog.Run(t, "export", "site/south").Stdout != "" })
	p.Stop(t)
	fog.OK(t, "spool", "flush", dir)

	// QoS 1 repeats the messages whose acknowledgements died with the process.
	var got string
	seen := map[int]bool{}
	rows := harness.List[struct{ Value int }](t, fog.CLI, "export", "site/north", "--where", "kind=temp")
	for _, row := range rows {
		if !seen[row.Value] {
			seen[row.Value], got = true, got+fmt.Sprintln(row.Value)
		}
	}
	require.Equal(t, numbers(0, 700), got)
	require.LessOrEqual(t, len(rows), 700+256)
	require.Equal(t, "time,topic,ts,watts\n2024-01-02T03:04:05Z,plant/south/power,2024-01-02 03:04:05,1.50\n", fog.OK(t, "export", "site/south"))
}
