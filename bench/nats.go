package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/elfstore/elfstore/internal/workload"
)

const natsConfig = `server_name: n%d
listen: %q
jetstream { store_dir: %q, sync_interval: always }
cluster { name: bench, listen: %q, routes: ["nats-route://%s"] }
`

// cluster is three NATS servers that sync every write, as ElfStore does.
type cluster struct {
	servers processes
	addrs   []string
	made    int
}

func serveNATS(ctx context.Context, config string) error {
	options, err := server.ProcessConfigFile(config)
	if err != nil {
		return err
	}
	options.NoSigs = true
	s, err := server.NewServer(options)
	if err != nil {
		return err
	}
	s.ConfigureLogger()
	s.Start()
	<-ctx.Done()
	s.Shutdown()
	return nil
}

func startCluster(dir string) (*cluster, error) {
	addrs, err := freeAddrs(6)
	if err != nil {
		return nil, err
	}
	c := &cluster{addrs: addrs[:3]}
	for i, addr := range c.addrs {
		base := filepath.Join(dir, fmt.Sprint("nats", i))
		config := fmt.Sprintf(natsConfig, i, addr, base, addrs[3+i], strings.Join(addrs[3:], `", "nats-route://`))
		err := os.WriteFile(base+".conf", []byte(config), 0o600)
		if err == nil {
			err = c.servers.start(base+".log", os.Args[0], "serve-nats", base+".conf")
		}
		if err != nil {
			c.servers.stop()
			return nil, err
		}
	}
	return c, nil
}

// measure runs a workload on a new R3 object store, or stream.
func (c *cluster) measure(ctx context.Context, w workload.Workload, objects bool) (workload.Result, error) {
	c.made++
	name := fmt.Sprint("bench", c.made)
	seqs := make([]uint64, max(w.Ops, w.Blocks))
	var conns []workload.Conn
	for i := range w.Clients {
		var nc *nats.Conn
		err := eventually(ctx, func() (err error) {
			nc, err = nats.Connect(c.addrs[i%len(c.addrs)])
			return err
		})
		if err != nil {
			return workload.Result{}, err
		}
		defer nc.Close()
		js, err := jetstream.New(nc, jetstream.WithDefaultTimeout(time.Minute))
		if err != nil {
			return workload.Result{}, err
		}
		var conn workload.Conn
		err = eventually(ctx, func() (err error) {
			ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
			defer cancel()
			if objects {
				store, err := js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: name, Replicas: 3, Storage: jetstream.FileStorage})
				conn = natsObjects{store}
				return err
			}
			stream, err := js.CreateStream(ctx, jetstream.StreamConfig{Name: name, Replicas: 3, Storage: jetstream.FileStorage})
			conn = natsStream{js: js, stream: stream, subject: name, seqs: seqs}
			return err
		})
		if err != nil {
			return workload.Result{}, fmt.Errorf("NATS: %w", err)
		}
		conns = append(conns, conn)
	}
	return w.Run(ctx, conns)
}

type natsStream struct {
	js      jetstream.JetStream
	stream  jetstream.Stream
	subject string
	seqs    []uint64 // by block number
}

func (s natsStream) Put(ctx context.Context, n int, data []byte) error {
	ack, err := s.js.Publish(ctx, s.subject, data)
	if err == nil {
		s.seqs[n] = ack.Sequence
	}
	return err
}

func (s natsStream) Get(ctx context.Context, n int, want []byte) error {
	msg, err := s.stream.GetMsg(ctx, s.seqs[n])
	if err != nil {
		return err
	}
	return workload.Verify(bytes.NewReader(msg.Data), want)
}

type natsObjects struct{ store jetstream.ObjectStore }

func (o natsObjects) Put(ctx context.Context, n int, data []byte) error {
	_, err := o.store.PutBytes(ctx, strconv.Itoa(n), data)
	return err
}

func (o natsObjects) Get(ctx context.Context, n int, want []byte) error {
	// A follower may answer before it has the object, which NATS allows.
	return eventually(ctx, func() error {
		r, err := o.store.Get(ctx, strconv.Itoa(n))
		if err != nil {
			return err
		}
		defer r.Close()
		return workload.Verify(r, want)
	})
}
