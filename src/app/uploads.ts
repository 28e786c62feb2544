import type { Coordinator } from '../coordinator/coordinator.ts';
import { ERROR_CODES, RpcError, type UploadApi } from '../protocol/api.ts';
import { describeError } from '../runtime/errors.ts';
import { openS3Store } from '../store/s3/s3-store.ts';
import { isS3Url } from '../store/store.ts';

/** Answers `getUpload` for whichever S3 store the crawl has now. */
export function openUploads(coordinator: Coordinator): UploadApi & { close(): void } {
  let opened: { url: string; store: ReturnType<typeof openS3Store> } | undefined;
  return {
    async getUpload(object) {
      const url = coordinator.snapshot.config.server.store;
      if (!isS3Url(url)) throw new RpcError(ERROR_CODES.invalidRequest, "the crawl's store is no S3 bucket");
      if (opened?.url !== url) {
        opened?.store.close();
        opened = { url, store: openS3Store(url, {}) };
      }
      // The store's trouble is none of this coordinator's, and `watchStore` logs it.
      return opened.store
        .ticketFor(object)
        .catch((error: unknown) => Promise.reject(new RpcError(ERROR_CODES.storeFailed, describeError(error))));
    },
    close: () => opened?.store.close(),
  };
}
