//go:build browser

package report

import (
	"context"
	"fmt"
	"math"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"fewview/internal/testdata/check"
)

// A tab shows a page in headless Chromium.
type tab struct {
	t   *testing.T
	ctx context.Context
}

// openTab shows a page. The test fails if the page ever writes to the console,
// opens a dialog or asks for anything outside itself.
func openTab(t *testing.T, p Page) tab {
	t.Helper()
	address := "file://" + writePage(t, p)
	ctx, stop := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewExecAllocator(ctx, append(chromedp.DefaultExecAllocatorOptions[:], chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND"))...)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewContext(ctx)
	t.Cleanup(stop)

	var mu sync.Mutex
	var requests, complaints []string
	check.OK(t, chromedp.Listen(ctx, func(event any) {
		mu.Lock()
		defer mu.Unlock()
		switch e := event.(type) {
		case *network.EventRequestWillBeSent:
			if !strings.HasPrefix(e.Request.URL, "data:") {
				requests = append(requests, e.Request.URL)
			}
		case *log.EventEntryAdded:
			complaints = append(complaints, e.Entry.Text)
		case *runtime.EventExceptionThrown:
			complaints = append(complaints, fmt.Sprintf("%+v", e.ExceptionDetails.Exception))
		case *runtime.EventConsoleAPICalled, *page.EventJavascriptDialogOpening:
			complaints = append(complaints, fmt.Sprintf("%+v", e))
		}
	}))
	t.Cleanup(func() {
		mu.Lock()
		defer mu.Unlock()
		if len(complaints) > 0 || len(requests) != 1 || requests[0] != address {
			t.Errorf("the page asked for %q and complained of %q", requests, complaints)
		}
	})
	b := tab{t, ctx}
	b.do(chromedp.Navigate(address))
	return b
}

// do runs an action and waits until the viewer has drawn.
func (b tab) do(action chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	check.OK(b.t, chromedp.Do(b.ctx, action, chromedp.WaitReady(chromedp.CSS(`#viewer[aria-busy="false"]`))))
}

func evaluate[T any](b tab, format string, args ...any) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](fmt.Sprintf(format, args...)))
	check.OK(b.t, err)
	return value
}

// set changes a control as a user would.
func (b tab) set(id, value string) {
	b.t.Helper()
	b.do(chromedp.Evaluate[chromedp.Void](fmt.Sprintf(`{
		const control = document.getElementById(%q);
		control.value = %q;
		for (const kind of ["input", "change"]) control.dispatchEvent(new Event(kind));
	}`, id, value)))
}

// pixel returns the red, green, blue and alpha of a pixel in a panel's frame.
func (b tab) pixel(role, frame string, row, column int) []float64 {
	b.t.Helper()
	// Reading the page's own canvas many times would draw a warning from Chromium.
	return evaluate[[]float64](b, `{
		const copy = new OffscreenCanvas(1, 1).getContext("2d");
		copy.drawImage(document.querySelector("[data-role=%s] .%s canvas"), -%d, -%d);
		[...copy.getImageData(0, 0, 1, 1).data];
	}`, role, frame, column, row)
}

func (b tab) wantGrey(role, frame string, row, column int, want float64) {
	b.t.Helper()
	if got := b.pixel(role, frame, row, column); math.Abs(got[0]-want) > 1 || got[3] != 255 {
		b.t.Errorf("the %s frame of %s is %v at (%d, %d), want grey %.0f", frame, role, got, row, column, want)
	}
}

func (b tab) text(selector string) string {
	b.t.Helper()
	return evaluate[string](b, `document.querySelector(%q).textContent`, selector)
}

func TestBrowserShowsNamesAsTextAtAnyWidth(t *testing.T) {
	b := openTab(t, samplePage(hostileName))
	for _, selector := range []string{"h1", ".facts dt", ".facts dd", ".warnings li", "th.number", "td", ".bars dt", ".legend li", "option", "pre", "details pre"} {
		if got := b.text(selector); got != hostileName {
			t.Errorf("%s reads %q", selector, got)
		}
	}
	if drawn := evaluate[int](b, `[...document.images].filter((image) => image.naturalWidth > 0).length`); drawn != 3 {
		t.Errorf("%d of 3 charts are drawn", drawn)
	}
	for _, width := range []int64{1400, 800, 340} {
		b.do(chromedp.EmulateViewport(width, 800))
		if got := evaluate[int64](b, `document.documentElement.scrollWidth`); got > width {
			t.Errorf("in a window of %d pixels the page takes %d", width, got)
		}
	}
}

func TestBrowserControlsWork(t *testing.T) {
	b := openTab(t, samplePage("block"))
	const truth = 255 / 1.15 // white is 15% above the material
	b.wantGrey("truth", "whole", 22, 22, truth)
	b.wantGrey("fdk", "whole", 22, 22, 0.5*truth)
	b.wantGrey("result", "whole", 22, 22, 0.9*truth)
	b.wantGrey("result", "whole", 22, 42, 0)
	b.wantGrey("result", "zoom", 9, 9, 0.9*truth)
	if tooLow := b.pixel("difference", "whole", 22, 22); tooLow[2] < 100 || tooLow[0] > 50 {
		t.Errorf("a result below the truth is shown as %v, not blue", tooLow)
	}
	if got := b.text("#profile-legend li:last-child"); !strings.HasPrefix(got, "Result: 0.09 /mm") {
		t.Errorf("the profile reads %q", got)
	}

	b.set("white", "2")
	b.wantGrey("truth", "whole", 22, 22, truth/2)
	b.do(chromedp.Click(chromedp.CSS("[data-role=fdk] .whole"))) // its middle is air
	b.wantGrey("truth", "zoom", 9, 9, 0)
	b.set("slice", "3")
	b.wantGrey("truth", "whole", 22, 22, 0)
	if got := b.text("#slice-label"); got != "slice 3, z = -0.25 mm" {
		t.Errorf("the slice is labelled %q", got)
	}
	b.do(chromedp.Click(chromedp.CSS("#reset")))
	b.wantGrey("truth", "whole", 22, 22, truth)

	b.set("stack", "alone")
	if got := evaluate[int](b, `document.querySelectorAll("figure").length`); got != 1 {
		t.Errorf("a lone result has %d panels", got)
	}
}
