// The job as it is usually written in Go: the SDK's paginator feeds a pool of workers.
//
//	baseline hash|head|list BUCKET
package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"sync"

	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	sha256 "github.com/minio/sha256-simd"
)

const (
	workers     = 16
	bufferBytes = 256 << 10
)

var ctx = context.Background()

// A job returns the line to print for one object. The buffer belongs to its worker.
type job func(client *s3.Client, bucket, key string, buffer []byte) string

func hash(client *s3.Client, bucket, key string, buffer []byte) string {
	object, err := client.GetObject(ctx, &s3.GetObjectInput{Bucket: &bucket, Key: &key})
	check(err)
	defer object.Body.Close()
	digest := sha256.New()
	_, err = io.CopyBuffer(digest, object.Body, buffer)
	check(err)
	return fmt.Sprintf("%x  %s", digest.Sum(nil), key)
}

func head(client *s3.Client, bucket, key string, _ []byte) string {
	object, err := client.HeadObject(ctx, &s3.HeadObjectInput{Bucket: &bucket, Key: &key})
	check(err)
	line, err := json.Marshal(map[string]any{
		"key": key, "size": object.ContentLength, "etag": object.ETag, "metadata": object.Metadata,
	})
	check(err)
	return string(line)
}

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: baseline hash|head|list BUCKET")
	}
	client, bucket := newClient(), os.Args[2]
	out := bufio.NewWriter(os.Stdout)
	switch os.Args[1] {
	case "hash":
		runPool(client, bucket, hash, out)
	case "head":
		runPool(client, bucket, head, out)
	case "list":
		eachKey(client, bucket, func(key string) { fmt.Fprintln(out, key) })
	default:
		log.Fatalf("there is no command %s", os.Args[1])
	}
	check(out.Flush())
}

// newClient reads no profile and has no default endpoint, so it can reach only the benchmark's server.
func newClient() *s3.Client {
	return s3.New(s3.Options{
		Region:           setting("AWS_REGION"),
		Credentials:      credentials.NewStaticCredentialsProvider(setting("AWS_ACCESS_KEY_ID"), setting("AWS_SECRET_ACCESS_KEY"), ""),
		EndpointResolver: s3.EndpointResolverFromURL(setting("AWS_ENDPOINT_URL")),
		UsePathStyle:     true,
		// By default, most workers would open a new connection for each request.
		HTTPClient: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: workers + 1, DisableCompression: true}},
	})
}

func eachKey(client *s3.Client, bucket string, visit func(key string)) {
	for pages := s3.NewListObjectsV2Paginator(client, &s3.ListObjectsV2Input{Bucket: &bucket}); pages.HasMorePages(); {
		page, err := pages.NextPage(ctx)
		check(err)
		for _, object := range page.Contents {
			visit(*object.Key)
		}
	}
}

func runPool(client *s3.Client, bucket string, work job, out io.Writer) {
	keys := make(chan string, 2000)
	var running sync.WaitGroup
	var printing sync.Mutex
	for i := 0; i < workers; i++ {
		running.Add(1)
		go func() {
			defer running.Done()
			buffer := make([]byte, bufferBytes)
			for key := range keys {
				line := work(client, bucket, key, buffer)
				printing.Lock()
				fmt.Fprintln(out, line)
				printing.Unlock()
			}
		}()
	}
	eachKey(client, bucket, func(key string) { keys <- key })
	close(keys)
	running.Wait()
}

func setting(name string) string {
	value := os.Getenv(name)
	if value == "" {
		log.Fatalf("%s is not set", name)
	}
	return value
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
