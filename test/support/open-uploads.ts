import { ListMultipartUploadsCommand, ListPartsCommand } from '@aws-sdk/client-s3'

/** A bucket's unfinished multipart uploads, each with its `Parts`. MinIO lists those of its other buckets too. */
export async function openUploads(client, Bucket) {
  const { Uploads = [] } = await client.send(new ListMultipartUploadsCommand({ Bucket }))
  const own = []
  for (const upload of Uploads) {
    const found = await client
      .send(new ListPartsCommand({ Bucket, Key: upload.Key, UploadId: upload.UploadId }))
      .catch((error) => (error.name === 'NoSuchUpload' ? undefined : Promise.reject(error)))
    if (found) own.push({ ...upload, Parts: found.Parts ?? [] })
  }
  return own
}
