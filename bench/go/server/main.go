// Serves the bodies of objects with sendfile and without TLS, which leaves most of the CPU to the client. All other
// requests go on to the fake S3. It prints its endpoint, and ends when its standard input closes.
//
//	server FAKE_S3_URL NOISE_FILE OBJECTS_FILE
package main

import (
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"strconv"
)

// An object is a stretch of the noise file.
type object struct {
	Start, Size        int64
	ETag, LastModified string
}

func (o object) send(reply http.ResponseWriter, noisePath string) {
	// sendfile moves the position of the file, so requests cannot share one.
	noise, err := os.Open(noisePath)
	check(err)
	defer noise.Close()
	_, err = noise.Seek(o.Start, io.SeekStart)
	check(err)
	reply.Header().Set("Content-Length", strconv.FormatInt(o.Size, 10))
	reply.Header().Set("Content-Type", "application/octet-stream")
	reply.Header().Set("ETag", `"`+o.ETag+`"`)
	reply.Header().Set("Last-Modified", o.LastModified)
	// If this fails, the client has gone.
	_, _ = io.CopyN(reply, noise, o.Size)
}

func main() {
	fakeURL, err := url.Parse(os.Args[1])
	check(err)
	fake := httputil.NewSingleHostReverseProxy(fakeURL)
	text, err := os.ReadFile(os.Args[3])
	check(err)
	var byPath map[string]object
	check(json.Unmarshal(text, &byPath))

	handler := http.HandlerFunc(func(reply http.ResponseWriter, request *http.Request) {
		found, exists := byPath[request.URL.Path]
		if exists && request.Method == http.MethodGet && request.Header.Get("Range") == "" {
			found.send(reply, os.Args[2])
		} else {
			fake.ServeHTTP(reply, request)
		}
	})
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(err)
	go func() { check(http.Serve(listener, handler)) }()
	fmt.Printf("http://%s\n", listener.Addr())
	_, _ = io.Copy(io.Discard, os.Stdin)
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
