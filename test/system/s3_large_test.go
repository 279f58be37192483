//go:build system && soak && linux

package system

import (
	"crypto/md5"
	"encoding/xml"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

func TestSoakS3ThreeGiBInOnePut(t *testing.T) {
	const sizeBytes, limitBytes = 3 << 30, 128 << 20
	addr := harness.FreeAddr(t)
	fog := harness.Start(t, harness.Options{Edges: 2, Heartbeat: 5 * time.Second, FogArgs: []string{"--s3", addr}}).Fogs[0]
	fog.OK(t, "stream", "create", "large")
	stop, peak := make(chan struct{}), make(chan int64, 1)
	go func() {
		for most := int64(0); t.Context().Err() == nil; {
			select {
			case <-time.After(10 * time.Millisecond):
				most = max(most, fog.AnonymousBytes())
			case <-stop:
				peak <- most
				return
			}
		}
	}()
	exchange := func(method string, body io.Reader, lengthBytes int64, into io.Writer) (etag string) {
		start := time.Now()
		req, err := http.NewRequestWithContext(t.Context(), method, "http://"+addr+"/large/object", body)
		require.NoError(t, err)
		req.ContentLength = lengthBytes
		resp, err := http.DefaultClient.Do(req)
		require.NoError(t, err)
		defer resp.Body.Close()
		require.Equal(t, http.StatusOK, resp.StatusCode)
		_, err = io.Copy(into, resp.Body)
		require.NoError(t, err)
		t.Logf("%s took %v", method, time.Since(start).Round(time.Second))
		return resp.Header.Get("ETag")
	}
	sent, received := md5.New(), md5.New()
	etag := exchange(http.MethodPut, io.TeeReader(io.LimitReader(rand.NewChaCha8([32]byte{}), sizeBytes), sent), sizeBytes, io.Discard)
	require.Equal(t, fmt.Sprintf(`"%x"`, sent.Sum(nil)), etag)
	exchange(http.MethodGet, nil, 0, received)
	require.Equal(t, sent.Sum(nil), received.Sum(nil))
	close(stop)
	most := <-peak
	t.Logf("the fog and its gateway peaked at %.1f MiB of anonymous memory", float64(most)/(1<<20))
	require.Positive(t, most)
	require.Less(t, most, int64(limitBytes))
}

func TestSoakS3TenThousandParts(t *testing.T) {
	const parts, writers = 10_000, 20
	addr := harness.FreeAddr(t)
	fog := harness.Start(t, harness.Options{Edges: 2, Heartbeat: 5 * time.Second, FogArgs: []string{"--s3", addr}}).Fogs[0]
	fog.OK(t, "stream", "create", "many")
	web := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: writers}}
	exchange := func(method, query, body string) string {
		req, _ := http.NewRequestWithContext(t.Context(), method, "http://"+addr+"/many/object?"+query, strings.NewReader(body))
		resp, err := web.Do(req)
		if !assert.NoError(t, err) {
			return ""
		}
		defer resp.Body.Close()
		text, err := io.ReadAll(resp.Body)
		assert.NoError(t, err)
		assert.Equal(t, http.StatusOK, resp.StatusCode, "%.300s", text)
		return string(text)
	}
	var upload struct {
		ID string `xml:"UploadId"`
	}
	require.NoError(t, xml.Unmarshal([]byte(exchange(http.MethodPost, "uploads", "")), &upload))
	var group sync.WaitGroup
	for w := range writers {
		group.Go(func() {
			for n := w + 1; n <= parts && !t.Failed(); n += writers {
				exchange(http.MethodPut, fmt.Sprintf("uploadId=%s&partNumber=%d", upload.ID, n), fmt.Sprintln(n))
			}
		})
	}
	group.Wait()
	var want, list strings.Builder
	for n := 1; n <= parts; n++ {
		fmt.Fprintln(&want, n)
		fmt.Fprintf(&list, "<Part><PartNumber>%d</PartNumber><ETag>%x</ETag></Part>", n, md5.Sum(fmt.Appendln(nil, n)))
	}
	exchange(http.MethodPost, "uploadId="+upload.ID, "<CompleteMultipartUpload>"+list.String()+"</CompleteMultipartUpload>")
	require.True(t, want.String() == exchange(http.MethodGet, "", ""))
}
