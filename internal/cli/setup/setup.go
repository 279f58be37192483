// Package setup is "elfctl setup", which makes a device that has the Debian
// package a fog or an edge. It changes only the config keys that it is given and
// never touches data, so it is safe to run again.
package setup

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/trust"
)

const maxTokenFileBytes = 4096

// Command is the family.
func Command() *kit.Command {
	return &kit.Command{
		Name: "setup", Summary: "configure this device's service, and start it",
		Details:     "It needs root and the Debian package. Run again, it changes only what it is given, and restarts the service.",
		Subcommands: []*kit.Command{fog(), edge()},
	}
}

func fog() *kit.Command {
	var (
		advertise string
		join      []string
	)
	s := newSetup("fog")
	return &kit.Command{
		Name: "fog", Summary: "make this device a fog; without --join, the first of a new federation",
		Example: "elfctl setup fog --advertise gw1\nelfctl setup fog --advertise gw2 --join gw1 --token-file fog.token",
		Flags: append(s.flags(),
			s.key(kit.Value(&advertise, "advertise", "ADDR", "where other fogs reach it (default: its first address)", kit.ParseAddress), "advertise", false),
			s.key(kit.Addresses(&join, "join", "any fog of the federation to join"), "join", true),
		),
		Run: s.run,
	}
}

func edge() *kit.Command {
	var (
		fogs        []string
		reliability = 0.9
		capacity    int64
		tags        map[string]string
	)
	s := newSetup("edge")
	return &kit.Command{
		Name: "edge", Summary: "make this device an edge",
		Example: "elfctl setup edge --fog gw1 --token-file edge.token --reliability 0.9 --capacity 20GB",
		Flags: append(s.flags(),
			s.key(kit.Addresses(&fogs, "fog", "its site's fog"), "fog", true),
			s.key(kit.Reliability(&reliability, "reliability", "the chance that this device keeps a replica"), "reliability", false),
			s.key(kit.Size(&capacity, "capacity", "the most that it stores (default: its disk, less a reserve)").NotZero(), "capacity", false),
			s.key(kit.Pairs(&tags, "tag", "a fact about the device, such as region=eu"), "tag", true),
		),
		Run: s.run,
	}
}

// setup is one run of the command.
type setup struct {
	service
	id, token string
	wait      time.Duration
	settings  map[string]any // a string or a []string for each key to write
}

func newSetup(role string) *setup {
	return &setup{service: service{role}, wait: time.Minute, settings: map[string]any{}}
}

func (s *setup) flags() []*kit.Flag {
	id := kit.String(&s.id, "id", "ID", "its name, unique in the federation (default: the host name)").Check(model.ValidNodeName)
	return []*kit.Flag{
		s.key(id, "id", false),
		// Unlike kit.TokenFlags these ignore ELF_TOKEN, which is the operator's own, and must not be left on a device.
		kit.Func("token", "TOKEN", "a token of the role "+s.role, s.takeToken),
		kit.Func("token-file", "FILE", "read the token from a file, which keeps it out of ps", s.readToken),
		kit.Duration(&s.wait, "wait", "how long to wait for it to join"),
	}
}

func (s *setup) takeToken(text string) error {
	token, err := trust.ParseToken(text)
	if err == nil {
		s.token = token.Text()
	}
	return err
}

func (s *setup) readToken(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return kit.FileError("read", path, err)
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, maxTokenFileBytes))
	if err != nil {
		return kit.FileError("read", path, err)
	}
	return s.takeToken(string(text))
}

// key sends a flag to the config file as it was typed, once it has parsed.
func (s *setup) key(f *kit.Flag, name string, repeats bool) *kit.Flag {
	return f.Check(func(text string) error {
		if repeats {
			earlier, _ := s.settings[name].([]string)
			s.settings[name] = append(earlier, text)
		} else {
			s.settings[name] = text
		}
		return nil
	})
}

func (s *setup) run(ctx context.Context, c *kit.Call) error {
	owner, err := s.user()
	if err != nil {
		return err
	}
	config, err := readConfig(s.configPath())
	if err != nil {
		return err
	}
	if err := s.complete(config); err != nil {
		return err
	}
	text, err := config.with(s.settings)
	if err != nil {
		return err
	}
	if s.token != "" {
		if err := replaceFile(s.tokenPath(), s.token+"\n", 0o600, owner); err != nil {
			return err
		}
	}
	if err := replaceFile(s.configPath(), text, 0o644, account{}); err != nil {
		return err
	}
	ready, err := s.start(ctx, c.Stderr, s.wait)
	if err != nil {
		return err
	}
	return c.Printf("%s", ready)
}

// complete adds the settings that follow from the rest, and refuses those with
// which the device would not join the federation that was meant.
func (s *setup) complete(old config) error {
	has := func(key string) bool { return s.settings[key] != nil || old.values[key] != nil }
	switch {
	case s.role == "edge" && !has("fog"):
		return kit.Usagef("--fog is missing; give the address of this site's fog")
	case s.role == "fog" && s.token != "" && !has("join"):
		return kit.Usagef("a token is for joining; add --join and a fog's address, or leave out the token to found a federation")
	}
	if s.token != "" {
		s.settings["token-file"] = s.tokenPath()
	}
	if !has("id") {
		name, err := os.Hostname()
		if err != nil {
			return fmt.Errorf("cannot tell the host name: %w; give --id", err)
		}
		s.settings["id"] = name
	}
	return nil
}
