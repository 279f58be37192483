// Package awssdk drives an S3 gateway with the AWS SDK for Go as it comes. It is a
// module of its own, to keep the SDK out of the main one. The system tests run it.
package awssdk

import (
	"bytes"
	"crypto/md5"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/stretchr/testify/require"
)

// connect returns a client, and a new bucket.
func connect(t *testing.T) (*s3.Client, *string) {
	endpoint := os.Getenv("S3_ENDPOINT")
	require.NotEmpty(t, endpoint, "run this through the system tests")
	roots := x509.NewCertPool()
	if pem, err := os.ReadFile(os.Getenv("AWS_CA_BUNDLE")); err == nil {
		roots.AppendCertsFromPEM(pem)
	}
	c := s3.New(s3.Options{
		BaseEndpoint: &endpoint, Region: "eu-west-1", UsePathStyle: true, RetryMaxAttempts: 1,
		Credentials: credentials.NewStaticCredentialsProvider(os.Getenv("AWS_ACCESS_KEY_ID"), os.Getenv("AWS_SECRET_ACCESS_KEY"), ""),
		HTTPClient:  &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}},
		// What config.LoadDefaultConfig chooses.
		RequestChecksumCalculation: aws.RequestChecksumCalculationWhenSupported,
		ResponseChecksumValidation: aws.ResponseChecksumValidationWhenSupported,
	})
	bucket := new(fmt.Sprint("sdk-", rand.Uint32()))
	_, err := c.CreateBucket(t.Context(), &s3.CreateBucketInput{
		Bucket: bucket, CreateBucketConfiguration: &types.CreateBucketConfiguration{LocationConstraint: "eu-west-1"},
	})
	require.NoError(t, err)
	return c, bucket
}

func noise(sizeBytes int) []byte {
	data := make([]byte, sizeBytes)
	_, _ = rand.NewChaCha8([32]byte{byte(sizeBytes)}).Read(data)
	return data
}

func requireObject(t *testing.T, c *s3.Client, bucket *string, key string, want []byte) *s3.GetObjectOutput {
	t.Helper()
	out, err := c.GetObject(t.Context(), &s3.GetObjectInput{Bucket: bucket, Key: &key})
	require.NoError(t, err, key)
	defer out.Body.Close()
	got, err := io.ReadAll(out.Body) // which checks the checksum
	require.NoError(t, err, key)
	require.True(t, bytes.Equal(want, got), key)
	return out
}

func TestATreeOfOddKeys(t *testing.T) {
	c, bucket := connect(t)
	tree := map[string][]byte{}
	for i, key := range []string{
		"empty", "a b+c%2F&=?#;.txt", "dir/", "dir//twice", "dir/../up", "./here", "/lead", "日本語/é😀", `<x>"'\`, " pad ", "~*(!)$,:@", strings.Repeat("k", 1024),
	} {
		tree[key] = noise(i * i * 3001)
		out, err := c.PutObject(t.Context(), &s3.PutObjectInput{Bucket: bucket, Key: &key, Body: bytes.NewReader(tree[key]), Metadata: map[string]string{"room": "lab  1"}})
		require.NoError(t, err, key)
		require.Equal(t, fmt.Sprintf(`"%x"`, md5.Sum(tree[key])), *out.ETag)
	}
	var keys []string
	var doomed []types.ObjectIdentifier
	for pages := s3.NewListObjectsV2Paginator(c, &s3.ListObjectsV2Input{Bucket: bucket, MaxKeys: new(int32(5))}); pages.HasMorePages(); {
		page, err := pages.NextPage(t.Context())
		require.NoError(t, err)
		for _, o := range page.Contents {
			keys, doomed = append(keys, *o.Key), append(doomed, types.ObjectIdentifier{Key: o.Key})
			out := requireObject(t, c, bucket, *o.Key, tree[*o.Key])
			require.Equal(t, map[string]string{"room": "lab  1"}, out.Metadata)
			require.NotNil(t, out.ChecksumCRC32)
			require.Nil(t, out.ContentEncoding)
		}
	}
	require.Equal(t, slices.Sorted(maps.Keys(tree)), keys)
	_, err := c.DeleteBucket(t.Context(), &s3.DeleteBucketInput{Bucket: bucket})
	require.ErrorContains(t, err, "BucketNotEmpty")
	deleted, err := c.DeleteObjects(t.Context(), &s3.DeleteObjectsInput{Bucket: bucket, Delete: &types.Delete{Objects: doomed}})
	require.NoError(t, err)
	require.Len(t, deleted.Deleted, len(tree))
	_, err = c.DeleteBucket(t.Context(), &s3.DeleteBucketInput{Bucket: bucket})
	require.NoError(t, err)
}

func TestMultipartWithEachChecksum(t *testing.T) {
	c, bucket := connect(t)
	data, key := noise(5<<20+12345), "big one"
	for _, algorithm := range []types.ChecksumAlgorithm{"", "CRC32", "CRC32C", "CRC64NVME", "SHA1", "SHA256"} {
		create := &s3.CreateMultipartUploadInput{Bucket: bucket, Key: &key, ChecksumAlgorithm: algorithm, ContentType: new("video/mp4")}
		if algorithm == "CRC32C" {
			create.ChecksumType = types.ChecksumTypeFullObject
		}
		upload, err := c.CreateMultipartUpload(t.Context(), create)
		require.NoError(t, err)
		var parts []types.CompletedPart
		for i, part := range slices.Collect(slices.Chunk(data, 5<<20)) {
			number := new(int32(i + 1))
			out, err := c.UploadPart(t.Context(), &s3.UploadPartInput{
				Bucket: bucket, Key: &key, UploadId: upload.UploadId, PartNumber: number, Body: bytes.NewReader(part), ChecksumAlgorithm: algorithm,
			})
			require.NoError(t, err, algorithm)
			parts = append(parts, types.CompletedPart{
				PartNumber: number, ETag: out.ETag, ChecksumCRC32: out.ChecksumCRC32, ChecksumCRC32C: out.ChecksumCRC32C,
				ChecksumCRC64NVME: out.ChecksumCRC64NVME, ChecksumSHA1: out.ChecksumSHA1, ChecksumSHA256: out.ChecksumSHA256,
			})
		}
		listed, err := c.ListParts(t.Context(), &s3.ListPartsInput{Bucket: bucket, Key: &key, UploadId: upload.UploadId})
		require.NoError(t, err)
		require.Len(t, listed.Parts, 2)
		_, err = c.CompleteMultipartUpload(t.Context(), &s3.CompleteMultipartUploadInput{
			Bucket: bucket, Key: &key, UploadId: upload.UploadId, MultipartUpload: &types.CompletedMultipartUpload{Parts: parts},
		})
		require.NoError(t, err, algorithm)
		out := requireObject(t, c, bucket, key, data)
		require.Equal(t, "video/mp4", *out.ContentType)
		require.Equal(t, algorithm == "CRC64NVME", out.ChecksumCRC64NVME != nil)
	}
}

func TestPresignedURLs(t *testing.T) {
	c, bucket := connect(t)
	key, presigner := "a b/ü+", s3.NewPresignClient(c)
	do := func(method, url, body string) string {
		req, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
		require.NoError(t, err)
		resp, err := c.Options().HTTPClient.Do(req)
		require.NoError(t, err)
		defer resp.Body.Close()
		text, err := io.ReadAll(resp.Body)
		require.NoError(t, err)
		require.Equal(t, http.StatusOK, resp.StatusCode, string(text))
		return string(text)
	}
	put, err := presigner.PresignPutObject(t.Context(), &s3.PutObjectInput{Bucket: bucket, Key: &key})
	require.NoError(t, err)
	do(put.Method, put.URL, "hello")
	get, err := presigner.PresignGetObject(t.Context(), &s3.GetObjectInput{Bucket: bucket, Key: &key, ResponseContentType: new("text/plain; charset=utf-8")})
	require.NoError(t, err)
	require.Equal(t, "hello", do(get.Method, get.URL, ""))
}
