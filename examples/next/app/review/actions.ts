'use server'

import { revalidatePath } from 'next/cache'
import { attache } from '@/lib/attache'
import { findPublishedListing, retryOnConflict, updateListing } from '@/lib/database'
import { addReport, removeReport } from '@/lib/reports'
import { requireModerator, requireSeller } from '@/lib/session'

/** Here one report holds a photo. A real site would limit how often a user may report. */
export async function reportPhoto(id: string, path: string): Promise<void> {
  await requireSeller(`/listings/${id}`)
  // The browser sends the path, so it must be checked. Otherwise a user could hold any file.
  if (!(await findPublishedListing(id))?.listing.photos.some((photo) => photo.path === path)) return
  // The report comes first, so that no held photo is missing from the moderator's page.
  await addReport(id, path)
  await attache.hold(path)
  revalidatePath('/', 'layout')
}

export async function releasePhoto(path: string): Promise<void> {
  await requireModerator()
  await attache.release(path)
  await removeReport(path)
  revalidatePath('/', 'layout')
}

export async function deletePhoto(id: string, path: string): Promise<void> {
  await requireModerator()
  await retryOnConflict(async () => {
    const listing = (await findPublishedListing(id))?.listing
    if (!listing) return
    await attache.save(
      { photos: listing.photos.filter((photo) => photo.path !== path) },
      { subject: listing.sellerId, record: `listing/${id}`, before: { photos: listing.photos } },
      (files) => updateListing(listing, files),
    )
  })
  await removeReport(path)
  revalidatePath('/', 'layout')
}
