package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/workload"
)

var threeReplicas = &client.CreateOptions{Settings: client.StreamSettings{MinReplicas: 3, MaxReplicas: 3}}

// federation is three fogs with an edge each, at their default settings.
type federation struct {
	dir         string
	fogs, edges processes
	config      client.Config
	admin       *client.Client
	streams     int
}

func startFederation(ctx context.Context, dir string, secure bool) (*federation, error) {
	f := &federation{dir: dir}
	if err := f.start(ctx, secure); err != nil {
		f.stop()
		log, _ := os.ReadFile(filepath.Join(dir, "log"))
		return nil, fmt.Errorf("ElfStore did not start: %w\n%s", err, log)
	}
	return f, nil
}

func (f *federation) start(ctx context.Context, secure bool) (err error) {
	if f.config.Fogs, err = freeAddrs(3); err != nil {
		return err
	}
	if err := os.Mkdir(f.dir, 0o700); err != nil {
		return err
	}
	log, addrs := filepath.Join(f.dir, "log"), f.config.Fogs
	node := func(kind string, i int, args ...string) []string {
		id := fmt.Sprint(kind, i)
		return append([]string{*elfctl, kind, "--id", id, "--dir", filepath.Join(f.dir, id)}, args...)
	}
	var fogArgs, edgeArgs []string
	if secure {
		fogArgs = []string{"--secure"}
	}
	if err := f.fogs.start(log, append(node("fog", 0, "--listen", addrs[0]), fogArgs...)...); err != nil {
		return err
	}
	if secure {
		err = eventually(ctx, func() error {
			token, err := os.ReadFile(filepath.Join(f.dir, "fog0", "admin.token"))
			f.config.Token = strings.TrimSpace(string(token))
			return err
		})
		if err != nil {
			return err
		}
	}
	if f.admin, err = client.New(f.config); err != nil {
		return err
	}
	if secure {
		for role, args := range map[client.Role]*[]string{"fog": &fogArgs, "edge": &edgeArgs} {
			token, err := f.admin.CreateToken(ctx, role, "")
			if err != nil {
				return err
			}
			*args = append(*args, "--token", token.Token)
		}
	}
	for i, addr := range addrs {
		if i > 0 {
			if err := f.fogs.start(log, append(node("fog", i, "--listen", addr, "--join", addrs[0]), fogArgs...)...); err != nil {
				return err
			}
		}
		if err := f.edges.start(log, append(node("edge", i, "--fog", addr), edgeArgs...)...); err != nil {
			return err
		}
	}
	return settle(ctx, f.admin, 3)
}

// settle waits for that many fogs and as many edges.
func settle(ctx context.Context, c *client.Client, sites int) error {
	return eventually(ctx, func() error {
		s, err := c.Status(ctx)
		if err != nil {
			return err
		}
		up := 0
		for _, e := range s.Edges {
			if e.State == "up" {
				up++
			}
		}
		if len(s.Fogs) < sites || up < sites || !s.FogTolerant {
			return fmt.Errorf("%d fogs and %d edges are up %q", len(s.Fogs), up, s.Warnings)
		}
		return nil
	})
}

func (f *federation) stop() {
	if f.admin != nil {
		_ = f.admin.Close()
	}
	f.edges.stop()
	f.fogs.stop()
}

func (f *federation) measure(ctx context.Context, w workload.Workload) (workload.Result, error) {
	f.streams++
	stream := fmt.Sprint("bench-", f.streams)
	if _, err := f.admin.CreateStream(ctx, stream, threeReplicas); err != nil {
		return workload.Result{}, err
	}
	conns, done, err := workload.Connect(ctx, f.config, stream, w.Clients)
	defer done()
	if err != nil {
		return workload.Result{}, err
	}
	return w.Run(ctx, conns)
}
