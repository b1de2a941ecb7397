import { notFound } from 'next/navigation'
import { attache } from '@/lib/attache'
import { findOwnListing } from '@/lib/database'
import { requireSeller } from '@/lib/session'

/** The field is private, so `/files` does not serve its PDF. This route gives it to the listing's seller. */
export async function GET(_: Request, { params }: { params: Promise<{ id: string }> }): Promise<Response> {
  const { id } = await params
  const listing = await findOwnListing(await requireSeller(`/listings/${id}`), id)
  const response = await attache.read(listing?.invoice ?? notFound())
  // This URL stays the same when the PDF is replaced or the seller logs out, so no cache may keep the reply.
  response.headers.set('cache-control', 'private, no-store')
  return response
}
