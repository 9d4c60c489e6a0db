package hintstest

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

func (c *checker) checkState(trained *instance) error {
	if _, saves := trained.predictor.(hintsapi.Saver); !saves {
		return nil
	}
	idle, probes := afterwards()
	if _, err := trained.replay(idle, nil); err != nil {
		return err
	}
	state, err := trained.save()
	switch {
	case errors.Is(err, errors.ErrUnsupported):
		return nil
	case err != nil:
		return err
	case !json.Valid(state):
		return errors.New("saves a state that is not JSON")
	}
	restored, err := c.load(state)
	if err != nil {
		return err
	}
	again, err := restored.save()
	if err != nil {
		return err
	}
	if !bytes.Equal(state, again) {
		return errors.New("saves another state than the one that it has just loaded")
	}
	want, wantErr := trained.replay(probes, nil)
	got, gotErr := restored.replay(probes, nil)
	if err := errors.Join(wantErr, gotErr); err != nil {
		return err
	}
	if err := compareHints(want, got, probes); err != nil {
		return fmt.Errorf("hints otherwise once it is saved and loaded %w", err)
	}
	return c.checkDamage()
}

func (c *checker) checkDamage() error {
	s, err := c.load(json.RawMessage(`"damaged"`))
	s.mayFail = true
	if _, panicked := errors.AsType[panicError](err); panicked {
		return err
	} else if err == nil {
		return errors.New("loads a damaged state without an error")
	}
	return nil
}

func (s *instance) save() (state json.RawMessage, err error) {
	err = safeCall("SaveState", func() (err error) {
		state, err = s.predictor.(hintsapi.Saver).SaveState()
		return err
	})
	return state, err
}

func (c *checker) load(state json.RawMessage) (*instance, error) {
	s, err := c.start()
	if err != nil {
		return s, err
	}
	return s, safeCall("LoadState", func() error { return s.predictor.(hintsapi.Saver).LoadState(state) })
}
