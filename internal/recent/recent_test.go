package recent

import (
	"errors"
	"testing"
)

func TestAKeyGetsItsOwnLatestValueOrNone(t *testing.T) {
	var cache Cache[int, int]
	for key := range 20 * size {
		cache.Put(key, 0)
		cache.Put(key, -key)
		if _, ok := cache.Get(key); !ok {
			t.Fatalf("%d is gone at once", key)
		}
	}
	kept := 0
	for key := range 20 * size {
		if value, ok := cache.Get(key); ok {
			if kept++; value != -key {
				t.Errorf("%d gives %d", key, value)
			}
		}
	}
	if kept > size || kept < size/2 {
		t.Errorf("%d values are kept", kept)
	}
}

func TestAFailureIsNotRemembered(t *testing.T) {
	var cache Cache[string, int]
	failure := errors.New("failed")
	if _, err := cache.GetOr("a", func() (int, error) { return 1, failure }); !errors.Is(err, failure) {
		t.Fatal(err)
	}
	for _, made := range []int{2, 3} {
		if value, err := cache.GetOr("a", func() (int, error) { return made, nil }); value != 2 || err != nil {
			t.Errorf("got %d, %v", value, err)
		}
	}
}
