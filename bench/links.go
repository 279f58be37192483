package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/workload"
)

const (
	sites         = 4 // one more than the replicas, so that some read is remote
	transferBytes = 10_000_000
	sinkPort      = ":7500"
)

// namespaces is a private network: each site is an edge, a LAN link, a fog and a
// WAN link to a shared bridge. Nothing in it has a route out.
type namespaces struct {
	prefix string
	made   []string
	err    error
}

func (n *namespaces) run(format string, args ...any) {
	if n.err != nil {
		return
	}
	argv := strings.Fields(fmt.Sprintf(format, args...))
	if out, err := exec.Command(argv[0], argv[1:]...).CombinedOutput(); err != nil {
		n.err = fmt.Errorf("%s: %w: %s", argv, err, out)
	}
}

func (n *namespaces) add(name string) string {
	name = n.prefix + name
	if n.run("ip netns add %s", name); n.err == nil {
		n.made = append(n.made, name)
	}
	n.run("ip -n %s link set lo up", name)
	return name
}

// wire joins two namespaces by a link of 90 Mbit/s each way.
func (n *namespaces) wire(a, aDevice, b, bDevice string) {
	n.run("ip -n %s link add %s type veth peer name %s netns %s", a, aDevice, bDevice, b)
	for _, end := range [][2]string{{a, aDevice}, {b, bDevice}} {
		n.run("ip -n %s link set %s up", end[0], end[1])
		n.run("tc -n %s qdisc add dev %s root tbf rate 90mbit burst 32kb latency 50ms", end[0], end[1])
	}
}

func (n *namespaces) remove() {
	for _, name := range n.made {
		_ = exec.Command("ip", "netns", "delete", name).Run()
	}
}

func fogOnLAN(site int) string { return fmt.Sprintf("10.%d.0.1", site+1) }
func fogOnWAN(site int) string { return fmt.Sprintf("10.0.0.%d", site+1) }

func links(ctx context.Context, dir string) error {
	n := &namespaces{prefix: fmt.Sprintf("elfbench%d-", os.Getpid())}
	defer n.remove()
	var servers processes
	defer func() { servers.stop() }()
	start := func(namespace string, argv ...string) {
		if n.err == nil {
			n.err = servers.start(filepath.Join(dir, "log"), append([]string{"ip", "netns", "exec", namespace}, argv...)...)
		}
	}
	wan := n.add("wan")
	n.run("ip -n %s link add name wan up type bridge", wan)
	for i := range sites {
		fog, edge := n.add(fmt.Sprint("fog", i)), n.add(fmt.Sprint("edge", i))
		n.wire(fog, "lan", edge, "lan")
		n.wire(fog, "wan", wan, fmt.Sprint("port", i))
		n.run("ip -n %s link set port%d master wan", wan, i)
		n.run("ip -n %s addr add %s/24 dev wan", fog, fogOnWAN(i))
		n.run("ip -n %s addr add %s/24 dev lan", fog, fogOnLAN(i))
		n.run("ip -n %s addr add 10.%d.0.2/24 dev lan", edge, i+1)

		args := []string{*elfctl, "fog", "--insecure", "--id", fmt.Sprint("fog", i), "--dir", filepath.Join(dir, fog), "--listen", "0.0.0.0:7400", "--advertise", fogOnWAN(i) + ":7400"}
		if i > 0 {
			args = append(args, "--join", fogOnWAN(0)+":7400")
		}
		start(fog, args...)
		start(edge, *elfctl, "edge", "--insecure", "--id", fmt.Sprint("edge", i), "--dir", filepath.Join(dir, edge), "--fog", fogOnLAN(i)+":7400")
	}
	start(n.prefix+"fog0", os.Args[0], "tcp-sink", fogOnLAN(0)+sinkPort)
	if n.err != nil {
		return n.err
	}
	in := func(site int, task string) *exec.Cmd {
		cmd := exec.CommandContext(ctx, "ip", "netns", "exec", fmt.Sprint(n.prefix, "edge", site), os.Args[0], "-runs", fmt.Sprint(*runs), "link-client", task, fmt.Sprint(site))
		cmd.Stderr = os.Stderr
		return cmd
	}
	// Each task prints the median of its times in seconds, or nothing.
	fmt.Println("| 10 MB over 90 Mbit/s | Median | Against TCP |\n|---|---|---|")
	var baseline float64
	for _, task := range []string{"TCP transfer", "Put", "Local get", "Remote get"} {
		var seconds float64
		for site := 0; site < sites && seconds == 0; site++ {
			out, err := in(site, task).Output()
			if err != nil {
				return fmt.Errorf("%s: %w", task, err)
			}
			_, _ = fmt.Sscan(string(out), &seconds)
		}
		if baseline == 0 {
			baseline = seconds
		}
		fmt.Printf("| %s | %.2f s | %.2f× |\n", task, seconds, seconds/baseline)
	}
	return nil
}

// tcpSink reads each connection to its end, and then closes it.
func tcpSink(addr string) error {
	l, err := net.Listen("tcp", addr)
	for err == nil {
		var conn net.Conn
		if conn, err = l.Accept(); err == nil {
			_, _ = io.Copy(io.Discard, conn)
			_ = conn.Close()
		}
	}
	return err
}

// linkClient runs one task from a site's edge.
func linkClient(ctx context.Context, args []string) error {
	var site int
	if len(args) != 2 {
		return fmt.Errorf("link-client needs a task and a site")
	} else if _, err := fmt.Sscan(args[1], &site); err != nil {
		return err
	}
	edge := fmt.Sprint("edge", site)
	c, err := client.New(client.Config{Fogs: []string{fogOnLAN(site)}, Edge: edge, Insecure: true})
	if err != nil {
		return err
	}
	defer c.Close()
	if err := settle(ctx, c, sites); err != nil {
		return err
	}
	if _, err := c.CreateStream(ctx, "links", threeReplicas); err != nil {
		return err
	}
	data, n := make([]byte, transferBytes), 0
	_, _ = rand.Read(data)
	run := func() error {
		n++
		return workload.Stream{Client: c, Name: "links"}.Put(ctx, n, data)
	}
	switch args[0] {
	case "TCP transfer":
		run = func() error { return sendOverTCP(fogOnLAN(site)+sinkPort, data) }
	case "Local get", "Remote get":
		block, err := c.StatBlock(ctx, "links", "1")
		local := slices.ContainsFunc(block.Replicas, func(r client.Replica) bool { return r.Edge == edge })
		if err != nil || local != (args[0] == "Local get") {
			return err
		}
		run = func() error { return readAndCheck(ctx, c, block) }
	}
	median, err := medianOf(*runs, run)
	fmt.Println(median.Seconds())
	return err
}

func sendOverTCP(addr string, data []byte) error {
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		return err
	}
	defer conn.Close()
	if _, err = io.Copy(conn, bytes.NewReader(data)); err == nil {
		err = conn.(*net.TCPConn).CloseWrite()
	}
	if err == nil {
		_, err = io.Copy(io.Discard, conn)
	}
	return err
}

func readAndCheck(ctx context.Context, c *client.Client, block client.Block) error {
	r, err := c.GetBlock(ctx, block.Stream, block.ID, nil)
	if err != nil {
		return err
	}
	defer r.Close()
	digest := sha256.New()
	if _, err := io.Copy(digest, r); err != nil {
		return err
	}
	if hex.EncodeToString(digest.Sum(nil)) != block.SHA256 {
		return fmt.Errorf("block %s came back different", block.ID)
	}
	return nil
}
