package redis_test

import (
	"os"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
)

func TestMain(m *testing.M) { os.Exit(testkit.BothDrivers{M: m}.Run()) }
