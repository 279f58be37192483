package serve

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
)

// maxDevNodes keeps a slip of the finger from exhausting the machine.
const maxDevNodes = 500

// sampleFile is there when the command runs in a checkout, as under "make run".
const sampleFile = "examples/greenhouse.csv"

// Dev is "elfctl dev".
func Dev() *kit.Command {
	var logs logging
	d := &devFederation{dir: "elfstore-dev", fogCount: 3, edgesPerFog: 4, joinTokens: map[client.Role]client.Credentials{}}
	d.gateways.byDefault = true
	return &kit.Command{
		Name: "dev", Summary: "run a whole federation in one process, to try things out", Server: true,
		Details: "It uses real sockets and files, and keeps its data, its size and its ports across restarts.\n" +
			"The first fog serves on --listen, and the others on the next free ports.",
		Example: "elfctl dev\nelfctl dev --dir /tmp/trial --fogs 4 --edges 2 --repair-after 10s",
		Flags: slices.Concat([]*kit.Flag{
			kit.String(&d.dir, "dir", "DIR", "where to keep the data"),
			kit.Int(&d.fogCount, "fogs", 1, "how many fogs"),
			kit.Int(&d.edgesPerFog, "edges", 0, "how many edges each fog has"),
			capacityFlag(&d.capacityBytes),
		}, fogFlags(&d.template), d.gateways.flags(), logs.flags("warn")),
		Run: func(ctx context.Context, c *kit.Call) error {
			if d.fogCount > maxDevNodes || d.edgesPerFog > maxDevNodes || d.fogCount*(1+d.edgesPerFog) > maxDevNodes {
				return kit.Usagef("one process runs at most %d nodes; lower --fogs or --edges", maxDevNodes)
			}
			d.log = logs.logger(c)
			err := d.open(c)
			if err == nil {
				limitMemory(c, int64(d.fogCount)*(fogMemoryBytes+int64(d.edgesPerFog)*edgeMemoryBytes))
				err = d.start(ctx)
			}
			if err == nil {
				d.announce(c)
				err = d.wait(ctx)
			}
			if ctx.Err() != nil {
				err = nil
			}
			logs.least.Set(slog.LevelError) // or each node would report the others going down
			return cmp.Or(err, d.close())
		},
	}
}

func (d *devFederation) announce(c *kit.Call) {
	addrs := d.addrs()
	_ = c.Printf("dev ready on %s%s (%s, %s, data in %s)",
		strings.Join(addrs, ","), &d.gateways, kit.Count(len(addrs), "fog"), kit.Count(d.fogCount*d.edgesPerFog, "edge"), d.dir)
	steps := []string{"%s status", "%s stream create demo", "echo hello | %s put demo - --id first --label room=lab", "%s find room=lab", "%s get demo first"}
	if d.fogCount*d.edgesPerFog == 1 {
		steps[1] += " --min-replicas 1 --reliability 0.9"
	}
	if addr := d.gateways.bound["http"]; addr != "" {
		console := d.gateways.scheme + "://" + addr + "/"
		fmt.Fprintf(c.Stderr, "\nThe console is at %s\n", console)
		if _, err := os.Stat(sampleFile); err == nil && d.fogCount*d.edgesPerFog > 1 {
			steps = append(steps, "%s ingest greenhouse "+sampleFile+"   # then open "+strings.ReplaceAll(console, "%", "%%")+"#/streams/greenhouse")
		}
	}
	fmt.Fprint(c.Stderr, "\nIn another terminal, try:\n\n")
	if addrs[0] != kit.DefaultFog {
		c.Notef("  export ELF_FOG=%s", addrs[0])
	}
	if d.fogs[0].Secured() {
		c.Notef("  export ELF_TOKEN_FILE=%s", d.adminTokenPath())
	}
	for _, step := range steps {
		c.Notef("  "+step, os.Args[0])
	}
	if addr := d.gateways.bound["s3"]; addr != "" && d.fogs[0].Secured() {
		c.Notef("  aws --endpoint-url https://%s --ca-bundle %s s3 ls s3://demo   # with the S3 keys from: %s token create --role write",
			addr, filepath.Join(d.dir, "fog-1", "ca.pem"), os.Args[0])
	} else if addr != "" {
		c.Notef("  aws --endpoint-url http://%s --no-sign-request s3 ls s3://demo", addr)
	}
	fmt.Fprint(c.Stderr, "\nCtrl-C stops it, and keeps the data.\n")
}
