package packaging_test

import (
	"bufio"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/repo"
	"github.com/bitfield/bitfield/test/internal/rest"
)

// service is a service of the compose file, as docker-compose validates and resolves it.
type service struct {
	Build               struct{ Context string }
	Command, Entrypoint []string
	DependsOn           map[string]any `yaml:"depends_on"`
	Environment         map[string]*string
	Healthcheck         struct{ Test []string }
	Networks            map[string]struct {
		Address string `yaml:"ipv4_address"`
	}
	Ports    []any
	Profiles []string
	Volumes  []string
}

func composeServices(t *testing.T, env ...string) map[string]service {
	var file struct{ Services map[string]service }
	// The empty file keeps a developer's .env out.
	testkit.Must(t, yaml.Unmarshal([]byte(runIn(t, repo.Root, env, "docker-compose", "--env-file", emptyFile(t), "-f", "docker-compose.yml", "--profile", "cluster", "config")), &file))
	return file.Services
}

func composeService(t *testing.T, env ...string) service {
	return composeServices(t, env...)["bitfield"]
}

// variables returns the service's environment variables that have a value.
func (s service) variables() (env []string) {
	for name, value := range s.Environment {
		if value != nil {
			env = append(env, name+"="+*value)
		}
	}
	return env
}

func emptyFile(t *testing.T) string {
	path := t.TempDir() + "/empty"
	testkit.Must(t, os.WriteFile(path, nil, 0o600))
	return path
}

// container is a running service.
type container struct {
	*testkit.Client
	exec func(args ...string) (string, error)
	stop func() // sends SIGTERM, and wants status zero
}

func composeUp(t *testing.T, im *image, s service) container {
	addr, err := testkit.FreeAddr()
	testkit.Must(t, err)
	env := s.variables()
	server := im.command(t, addr, env, slices.Concat(im.entrypoint, im.cmd)...)
	server.Stderr = t.Output()
	stdout, err := server.StdoutPipe()
	testkit.Must(t, err)
	testkit.Must(t, server.Start())
	overdue := time.AfterFunc(2*time.Minute, func() { _ = server.Process.Kill() })
	t.Cleanup(func() {
		overdue.Stop()
		_ = server.Process.Kill()
		_ = server.Wait()
	})
	line, _ := bufio.NewReader(stdout).ReadString('\n')
	if !strings.Contains(line, "listening on http://"+addr) {
		t.Fatalf("the server printed %q", line)
	}

	c := container{Client: testkit.NewClient(t, "http://"+addr)}
	c.exec = func(args ...string) (string, error) {
		out, err := im.command(t, addr, env, args...).CombinedOutput()
		return strings.TrimSpace(string(out)), err
	}
	c.stop = func() {
		testkit.Must(t, server.Process.Signal(syscall.SIGTERM))
		testkit.Must(t, server.Wait())
		if _, err := c.exec(im.health...); err == nil {
			t.Error("the health check passes with the server stopped")
		}
	}
	if out, err := c.exec(im.health...); err != nil {
		t.Fatalf("the health check failed: %v: %s", err, out)
	}
	return c
}

func TestComposeGivesACanvasAndAGuardedAPIThatSurviveARestart(t *testing.T) {
	s := composeService(t)
	im := buildImage(t, s.Build.Context)
	if im.uid == 0 || im.gid == 0 {
		t.Fatal("the image runs as root")
	}
	if want := append([]string{"CMD"}, im.health...); !slices.Equal(s.Healthcheck.Test, want) {
		t.Errorf("the service's health check is %q, and the image's %q", s.Healthcheck.Test, want)
	}
	if ports := rest.JSON(t, s.Ports); len(s.Ports) != 1 || !strings.Contains(ports, "127.0.0.1:8080:"+im.port) {
		t.Errorf("the published ports are %s", ports)
	}
	if want := []string{"data:" + im.volume + ":rw"}; !slices.Equal(s.Volumes, want) {
		t.Errorf("the volumes are %q, want %q", s.Volumes, want)
	}
	printToken := regexp.MustCompile(`docker compose exec -T bitfield (.* token)\)`).FindStringSubmatch(repo.Doc(t, "install.md"))
	if printToken == nil {
		t.Fatal("docs/install.md does not say how to read the token")
	}
	tokenOf := func(c container) string {
		token, err := c.exec(strings.Fields(printToken[1])...)
		if err != nil {
			t.Fatalf("%v: %s", err, token)
		}
		return token
	}
	path, body := repo.MainCall(t)
	wantCall := func(c container, token string, status int, part string) {
		t.Helper()
		var header []string
		if token != "" {
			header = []string{"Authorization", "Bearer " + token}
		}
		if got := c.Do(http.MethodPost, path, body, header...); got.Status != status || !strings.Contains(string(got.Body), part) {
			t.Errorf("got %d %s, want %d with %s", got.Status, got.Body, status, part)
		}
	}

	c := composeUp(t, im, s)
	check.Contains(t, string(c.OK(http.MethodGet, "/", "").Body), "<canvas")
	c.OK(http.MethodPost, "/v1/canvases/main/pixels", `{"x":12,"y":0,"color":5}`)
	token := tokenOf(c)
	wantCall(c, "", http.StatusUnauthorized, "")
	wantCall(c, token, http.StatusOK, "[6]") // the main call adds 1 to that pixel
	_, backup, _ := strings.Cut(repo.Doc(t, "install.md"), "docker compose exec bitfield ")
	backup, _, _ = strings.Cut(backup, "\n")
	if out, err := c.exec(strings.Fields(backup)...); err != nil {
		t.Errorf("%s: %v: %s", backup, err, out)
	}
	c.stop()

	for _, kept := range []string{"store", "token", "backup"} {
		_, err := os.Stat(im.root + im.volume + "/" + kept)
		testkit.Must(t, err) // a new container keeps only the volume
	}
	c = composeUp(t, im, s)
	wantCall(c, token, http.StatusOK, "[7]")
	c.stop()

	c = composeUp(t, im, composeService(t, "BITFIELD_TOKEN=chosen"))
	wantCall(c, token, http.StatusUnauthorized, "")
	wantCall(c, "chosen", http.StatusOK, "[8]")
	if got := tokenOf(c); got != "chosen" {
		t.Errorf("the printed token is %q", got)
	}
	c.stop()
}
