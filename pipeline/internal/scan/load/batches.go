package load

import (
	"context"

	"golang.org/x/sync/errgroup"

	"fewview/ct"
)

// BatchViews is how many images of so many pixels are held at once, to bound their memory.
func BatchViews(pixels int) int {
	const batchPixels = 1 << 23
	return max(batchPixels/max(pixels, 1), 1)
}

// ReadBatch fills a batch with rows of some views. Each worker has a reader of its own,
// and calls work, unless that is nil, with the place in the batch of each image that it has read.
func ReadBatch(ctx context.Context, dst []float32, views []int, rows ct.Span, readers []ct.ImageReader, work func(index int, image []float32)) error {
	group, ctx := errgroup.WithContext(ctx)
	for worker, reader := range readers {
		group.Go(func() error {
			for i := worker; i < len(views); i += len(readers) {
				if err := ctx.Err(); err != nil {
					return err
				}
				image := dst[i*len(dst)/len(views) : (i+1)*len(dst)/len(views)]
				if err := reader.ReadImage(image, views[i], rows); err != nil {
					return err
				}
				if work != nil {
					work(i, image)
				}
			}
			return nil
		})
	}
	return group.Wait()
}
