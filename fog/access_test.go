package fog

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// Who may call a method. "read" has a read token, "read:mine" one limited to the
// prefix mine/, and so on. "edge" and "fog" have certificates.
const (
	admins  = "admin"
	writers = admins + " write"
	readers = writers + " read"
	// For a request that names the stream below.
	itsAdmins  = admins + " admin:mine"
	itsWriters = itsAdmins + " write write:mine"
	itsReaders = itsWriters + " read read:mine"
	// For one that is confined to the prefix, or shows nothing of any stream.
	clients = itsReaders + " admin:other"
	fogs    = "fog"

	mine = "mine/s"
)

type rule struct {
	allowed string
	request any // nil for an empty one
}

// rules has a row for every method that a fog serves.
var rules = map[string]rule{
	"stream.create": {itsWriters, proto.CreateStreamRequest{Name: mine}},
	"stream.get":    {itsReaders, proto.GetStreamRequest{Name: mine}},
	"stream.update": {itsWriters, proto.UpdateStreamRequest{Name: mine}},
	"stream.drop":   {itsWriters, proto.DropStreamRequest{Name: mine}},
	"stream.find":   {clients, nil},
	"lease":         {itsWriters, proto.LeaseRequest{Stream: mine}},
	"lease.audit":   {itsReaders, proto.AuditRequest{Stream: mine}},
	"block.put":     {itsWriters, proto.PutRequest{Stream: mine}},
	"block.get":     {itsReaders, proto.GetRequest{Stream: mine}},
	"block.stat":    {itsReaders, proto.StatRequest{Stream: mine}},
	"block.delete":  {itsWriters, proto.DeleteRequest{Stream: mine}},
	"block.find":    {itsReaders, proto.FindRequest{Query: model.Query{Stream: mine}}},
	"block.list":    {itsReaders, proto.ListRequest{Stream: mine}},
	"block.tail":    {itsReaders, proto.TailRequest{Stream: mine}},
	"file.open":     {itsWriters, proto.OpenWritesRequest{Stream: mine}},
	"file.write":    {itsWriters, proto.WriteFileRequest{Stream: mine}},
	"file.sync":     {itsWriters, proto.SyncFileRequest{Stream: mine}},
	"block.edit":    {itsWriters, proto.EditRequest{Stream: mine}},

	"checkpoint.change":   {itsWriters, proto.CheckpointRequest{Stream: mine}},
	"checkpoint.list":     {itsReaders, proto.ListCheckpointsRequest{Stream: mine}},
	"catalog.checkpoints": {fogs, nil},
	"lock.take":           {itsWriters, proto.LockRequest{Stream: mine}},
	"lock.share":          {itsReaders, proto.LockRequest{Stream: mine}},
	"lock.list":           {itsReaders, proto.ListLocksRequest{Stream: mine}},
	"lock.relay":          {fogs, nil},
	"catalog.seat":        {fogs, nil},

	"status":       {clients, nil},
	"whoami":       {clients, nil},
	"scrub":        {admins, nil},
	"node":         {admins, nil},
	"recover":      {admins, nil},
	"token.create": {admins, nil},
	"token.list":   {admins, nil},
	"token.revoke": {admins, nil},

	"cache.list":      {admins, nil},
	"cache.site":      {fogs, nil},
	"policy.check":    {admins, nil},
	"policy.optimize": {admins, nil},
	"profile.set":     {admins, nil},
	"profile.list":    {readers, nil},
	"node.find":       {clients, nil},

	"job.run":     {itsReaders, proto.RunJobRequest{Query: model.Query{Stream: mine}}},
	"job.plan":    {itsWriters, proto.PlanPutRequest{Stream: mine}},
	"job.list":    {clients, nil},
	"job.cancel":  {itsWriters + " admin:other", nil}, // confined to the prefix
	"job.compute": {fogs, nil},
	"job.gauge":   {fogs, nil},

	"edge.enrol":  {"edge-token", nil},
	"edge.attach": {"edge", proto.AttachRequest{Edge: model.Edge{Name: testEdge.Name, Store: testEdge.Store}}},
	"edge.beat":   {"edge", proto.BeatRequest{Store: testEdge.Store}},
	"fog.enrol":   {"fog-token", nil},
	"fog.join":    {"fog-token", nil}, // a certificate is good only for its own entry

	"fog.roster":       {fogs, nil},
	"registry.amend":   {fogs, nil},
	"registry.resolve": {fogs, nil},
	"registry.health":  {fogs, nil},
	"registry.edge":    {fogs, nil},
	"catalog.propose":  {fogs, nil},
	"catalog.prepare":  {fogs, nil},
	"catalog.describe": {fogs, nil},
	"catalog.locate":   {fogs, nil},
	"catalog.blocks":   {fogs, nil},
	"catalog.streams":  {fogs, nil},
	"catalog.audit":    {fogs, nil},
	"catalog.survey":   {fogs, nil},
	"catalog.nudge":    {fogs, nil},
	"catalog.list":     {fogs, nil},
	"catalog.await":    {fogs, nil},
	"catalog.change":   {fogs, nil},
	"catalog.export":   {fogs, nil},
	"gossip.watch":     {fogs, nil},
	"gossip.clock":     {fogs, nil},
	"gossip.refer":     {fogs, nil},
	"raft.messages":    {fogs, nil},
	"raft.ensure":      {fogs, nil},
	"raft.snapshot":    {fogs, nil},
	"raft.standing":    {fogs, nil},
	"raft.end":         {fogs, nil},
	"tenancy.claim":    {fogs, nil},
	"tenancy.list":     {fogs, nil},
	"owner.open":       {fogs, nil},
	"owner.write":      {fogs, nil},
	"owner.sync":       {fogs, nil},
	"owner.locate":     {fogs, nil},
	"site.pull":        {fogs, nil},
	"site.relay":       {fogs, nil},
	"site.copy":        {fogs, nil},
	"site.status":      {fogs, nil},
	"replica.read":     {fogs, nil},
	"replica.settle":   {fogs, nil},
	"replica.list":     {fogs, nil},
	"replica.check":    {fogs, nil},
	"replica.find":     {fogs, nil},
	"replica.scrub":    {fogs, nil},
}

func TestEveryMethodWithEveryRole(t *testing.T) {
	f := startSecured(t)
	served := slices.Sorted(maps.Keys(f.parts.server.Mux.Methods()))
	for _, method := range served {
		assert.NotEmpty(t, rules[method].allowed, "method %s has no row in rules", method)
	}
	for method := range rules {
		assert.True(t, slices.Contains(served, method), "rules has a row for %s, which is not served", method)
	}

	// The fog's own door and routes, but stopping short of the handlers.
	const passed = model.Reason("passed the door")
	real := f.parts.server
	mux := *real.Mux
	mux.Authorize = func(s *wire.Session, method string, access wire.Access, req any) error {
		if err := real.Mux.Authorize(s, method, access, req); err != nil {
			return err
		}
		return model.Errorf(model.Internal, "passed").Because(passed)
	}
	addr := serve(t, &wire.Server{Mux: &mux, Greet: real.Greet, Guard: real.Guard})

	for name, credential := range f.callers(t) {
		// Each also claims to be every other kind of program.
		var sessions []*wire.Session
		for _, claim := range []wire.Role{wire.RoleClient, wire.RoleEdge, wire.RoleFog} {
			dialer := wire.Dialer{Credential: credential, Hello: wire.Hello{Role: claim, Federation: f.parts.directory.Roster().Federation}}
			if s, err := dialer.Dial(t.Context(), addr); err == nil {
				t.Cleanup(s.Close)
				sessions = append(sessions, s)
			} else {
				require.ErrorIs(t, err, model.Denied, "%s as a %s", name, claim)
			}
		}
		if strings.HasPrefix(name, "none") {
			assert.Empty(t, sessions, "%s was let in", name)
		}
		for method, rule := range rules {
			allowed := false
			for _, s := range sessions {
				err := try(t.Context(), s, method, rule.request)
				assert.True(t, errors.Is(err, passed) || errors.Is(err, model.Denied), "%s calling %s: %v", name, method, err)
				allowed = allowed || errors.Is(err, passed)
			}
			assert.Equal(t, slices.Contains(strings.Fields(rule.allowed), name), allowed, "may %s call %s?", name, method)
		}
	}
}

func try(ctx context.Context, s *wire.Session, method string, request any) error {
	if request == nil {
		request = proto.Empty{}
	}
	_, err := wire.Method[any, proto.Empty]{Name: method}.Call(ctx, s, &request)
	return err
}
