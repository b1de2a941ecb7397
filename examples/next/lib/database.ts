import { mkdirSync } from 'node:fs'
import { and, desc, eq, gt, lt } from 'drizzle-orm'
import { drizzle } from 'drizzle-orm/libsql'
import { listings, sellers } from './schema'

export type Seller = typeof sellers.$inferSelect
export type Listing = typeof listings.$inferSelect

export const DATA_DIR = process.env.DATA_DIR ?? '.data'
const DRAFT_LIFETIME_MS = 30 * 24 * 60 * 60 * 1000

mkdirSync(DATA_DIR, { recursive: true })
export const db = drizzle(`file:${DATA_DIR}/market.db`)

/** Another request has changed or deleted the row since it was read. */
class VersionConflict extends Error {}

/** Runs `attempt` again after a version conflict. So `attempt` must read the row itself. */
export async function retryOnConflict<Result>(attempt: () => Promise<Result>): Promise<Result> {
  for (let tries = 1; ; tries++) {
    try {
      return await attempt()
    } catch (error) {
      if (!(error instanceof VersionConflict) || tries === 5) throw error
    }
  }
}

export const allSellers = (): Promise<Seller[]> => db.select().from(sellers)

export const findSeller = (id: string): Promise<Seller | undefined> =>
  db.select().from(sellers).where(eq(sellers.id, id)).get()

export async function updateSeller({ id, version }: Seller, changes: Partial<Seller>): Promise<void> {
  const { rowsAffected } = await db
    .update(sellers)
    .set({ ...changes, version: version + 1 })
    .where(and(eq(sellers.id, id), eq(sellers.version, version)))
  if (rowsAffected === 0) throw new VersionConflict()
}

export async function deleteSeller({ id }: Seller): Promise<void> {
  await db.batch([db.delete(listings).where(eq(listings.sellerId, id)), db.delete(sellers).where(eq(sellers.id, id))])
}

const isPublished = gt(listings.version, 0)
const isOwn = (seller: Seller, id: string) => and(eq(listings.id, id), eq(listings.sellerId, seller.id))

/** Of one seller, or of all. */
export const publishedListings = (seller?: Seller): Promise<Listing[]> =>
  db
    .select()
    .from(listings)
    .where(and(isPublished, seller && eq(listings.sellerId, seller.id)))
    .orderBy(desc(listings.createdAt))

export const findPublishedListing = (id: string): Promise<{ listing: Listing; seller: Seller } | undefined> =>
  db
    .select({ listing: listings, seller: sellers })
    .from(listings)
    .innerJoin(sellers, eq(sellers.id, listings.sellerId))
    .where(and(isPublished, eq(listings.id, id)))
    .get()

export const findOwnListing = (seller: Seller, id: string): Promise<Listing | undefined> =>
  db.select().from(listings).where(isOwn(seller, id)).get()

/** Gives the new draft's id. It also removes old drafts, which hold no text and no files. */
export async function createDraft(seller: Seller): Promise<string> {
  await db.delete(listings).where(and(eq(listings.version, 0), lt(listings.createdAt, Date.now() - DRAFT_LIFETIME_MS)))
  const id = crypto.randomUUID()
  await db.insert(listings).values({ id, sellerId: seller.id })
  return id
}

export async function updateListing({ id, version }: Listing, changes: Partial<Listing>): Promise<void> {
  const { rowsAffected } = await db
    .update(listings)
    .set({ ...changes, version: version + 1 })
    .where(and(eq(listings.id, id), eq(listings.version, version)))
  if (rowsAffected === 0) throw new VersionConflict()
}

/** Gives the listing as it was when it was deleted. */
export const deleteOwnListing = (seller: Seller, id: string): Promise<Listing | undefined> =>
  db.delete(listings).where(isOwn(seller, id)).returning().get()
