// Package s3 serves the store as Amazon's S3 API: a bucket is a stream, a key is
// a block id, and user metadata is labels.
//
// It keeps no state of its own, so any gateway can continue another's upload. A
// body is streamed to the store while it is checked, and a check that fails does
// so before the commit. A request that asks for something unsupported is refused,
// never served as if it had not asked.
package s3

import (
	"cmp"
	"context"
	"crypto/rand"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/gateway"
	"github.com/elfstore/elfstore/internal/host"
)

const (
	// Requests past these numbers wait, which bounds memory. An upload holds about
	// 1.3 MiB, and a long document several.
	maxUploads   = 24
	maxDocuments = 4
	maxOthers    = 128
	queueTime    = 30 * time.Second
	stallTime    = time.Minute
	// drainBytes of a refused body are read, as some clients hear no answer until
	// they have sent it all.
	drainBytes = 16 << 20
)

// Authenticator returns the secret of an access key, and a token with its rights.
type Authenticator func(accessKey string) (secretKey, token string, ok bool)

// Config is what a gateway needs.
type Config struct {
	// Clients reach the store. If they are not secured, any credentials or none
	// will do.
	Clients *gateway.Clients
	// Credentials is required if they are.
	Credentials Authenticator
	// Hosts are as for [gateway.Guard].
	Hosts []string
	// Clock and Log may be nil.
	Clock host.Clock
	Log   *slog.Logger
}

type server struct {
	Config
	verifier                   *verifier
	uploads, documents, others chan struct{}
	pieceBytes                 int64 // the most that one upload to the store carries
}

// New returns a gateway. Serve it directly: a ServeMux would rewrite odd keys.
func New(cfg Config) http.Handler {
	cfg.Clock = host.Host{Clock: cfg.Clock}.OrReal().Clock
	cfg.Log = cmp.Or(cfg.Log, slog.New(slog.DiscardHandler))
	return &server{
		Config: cfg, verifier: newVerifier(cfg.Credentials, cfg.Clock), pieceBytes: client.MaxBlockBytes,
		uploads: make(chan struct{}, maxUploads), documents: make(chan struct{}, maxDocuments), others: make(chan struct{}, maxOthers),
	}
}

// call is one request.
type call struct {
	*server
	ctx         context.Context
	w           http.ResponseWriter
	r           *http.Request
	id          string
	bucket, key string
	query       url.Values
	store       *client.Client
	signer      *signer // nil on an open fog
	reading     bool    // the client has been asked for the body
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	r = r.Clone(r.Context())
	paced := gateway.Pace(w, r, stallTime)
	defer paced.Finish()
	c := &call{server: s, ctx: r.Context(), w: paced, r: r, id: rand.Text()}
	c.resetHeaders()
	expects := r.Header.Get("Expect") != ""
	if expects && r.ContentLength == 0 {
		// Without this, botocore misreads the next reply on the connection.
		w.WriteHeader(http.StatusContinue)
	}
	if err := c.serve(); err != nil {
		if c.reading || !expects {
			_, _ = io.CopyN(io.Discard, r.Body, drainBytes)
		}
		c.fail(err)
	}
}

func (c *call) resetHeaders() {
	h := c.w.Header()
	clear(h)
	gateway.Inert(h)
	h.Set("X-Amz-Request-Id", c.id)
	if !clockIsSet(c.Clock.Wall()) {
		h["Date"] = nil // or SDKs would correct their clocks by it
	}
}

func (c *call) serve() (err error) {
	if c.bucket, c.key, c.query, err = parseTarget(c.r.URL); err != nil {
		return err
	}
	var token string
	if c.Clients.Secured() {
		c.signer, token, err = c.verifier.verify(c.r, c.bucket, c.key, c.query)
	} else {
		err = gateway.Guard(c.r, c.Hosts)
	}
	if err != nil {
		return err
	}
	op, err := c.route()
	if err != nil {
		return err
	}
	slots := c.others
	switch {
	case c.r.Method == http.MethodPut && c.key != "":
		slots = c.uploads
	case c.r.ContentLength < 0 || c.r.ContentLength > 64<<10 || c.r.Header.Get("X-Amz-Decoded-Content-Length") != "":
		slots = c.documents
	}
	if err := c.wait(slots); err != nil {
		return err
	}
	defer func() { <-slots }()
	store, release, err := c.Clients.Acquire(c.ctx, token)
	if err != nil {
		return err
	}
	defer release()
	c.store = store
	return op(c)
}

func (c *call) wait(slots chan<- struct{}) error {
	select {
	case slots <- struct{}{}:
		return nil
	default:
	}
	select {
	case slots <- struct{}{}:
		return nil
	case <-c.Clock.After(queueTime):
	case <-c.ctx.Done():
	}
	return refuse(http.StatusServiceUnavailable, "SlowDown", "the gateway is busy with other requests; try again")
}
