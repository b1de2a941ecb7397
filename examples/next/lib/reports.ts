import { eq } from 'drizzle-orm'
import { db, type Listing } from './database'
import { listings, reports } from './schema'

export async function addReport(listingId: string, path: string): Promise<void> {
  await db.insert(reports).values({ listingId, path }).onConflictDoNothing()
}

export async function removeReport(path: string): Promise<void> {
  await db.delete(reports).where(eq(reports.path, path))
}

/** The reported photos that are still in their listings. */
export async function reportedPhotos() {
  const rows = await db
    .select({ path: reports.path, listing: listings })
    .from(reports)
    .innerJoin(listings, eq(listings.id, reports.listingId))
  return rows.flatMap(({ path, listing }) =>
    listing.photos.filter((photo) => photo.path === path).map((photo) => ({ photo, listing })),
  )
}

/** A held photo is a 404 to visitors, so pages leave it out. */
export async function withoutReported(shown: Listing[]): Promise<Listing[]> {
  const held = new Set((await db.select().from(reports)).map(({ path }) => path))
  return shown.map((listing) => ({ ...listing, photos: listing.photos.filter(({ path }) => !held.has(path)) }))
}
