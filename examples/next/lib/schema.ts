import type { AttacheFile } from 'attache-kit/client'
import { integer, sqliteTable, text } from 'drizzle-orm/sqlite-core'

// A saved file is a small object, so a JSON column holds it. Each update of a row adds 1 to its `version`.

export const sellers = sqliteTable('sellers', {
  id: text().primaryKey(),
  version: integer().notNull().default(0),
  name: text().notNull(),
  isModerator: integer({ mode: 'boolean' }).notNull().default(false),
  avatar: text({ mode: 'json' }).$type<AttacheFile>(),
})

export const listings = sqliteTable('listings', {
  id: text().primaryKey(),
  /** Version 0 is a draft, which was never saved. Only its seller sees it. */
  version: integer().notNull().default(0),
  sellerId: text().notNull(),
  createdAt: integer().notNull().$defaultFn(Date.now),
  title: text().notNull().default(''),
  cents: integer().notNull().default(0),
  description: text().notNull().default(''),
  /** In the seller's order. The first is the cover. */
  photos: text({ mode: 'json' }).$type<AttacheFile[]>().notNull().default([]),
  video: text({ mode: 'json' }).$type<AttacheFile>(),
  invoice: text({ mode: 'json' }).$type<AttacheFile>(),
})

/** Photos that a user has reported. They are held until a moderator has looked at them. */
export const reports = sqliteTable('reports', {
  path: text().primaryKey(),
  listingId: text().notNull(),
})

/** The same tables as SQL, for the first start. A real app makes them with migrations, such as drizzle-kit's. */
export const CREATE_TABLES = `
  CREATE TABLE IF NOT EXISTS sellers (
    id TEXT PRIMARY KEY, version INTEGER NOT NULL, name TEXT NOT NULL, isModerator INTEGER NOT NULL, avatar TEXT
  );
  CREATE TABLE IF NOT EXISTS reports (path TEXT PRIMARY KEY, listingId TEXT NOT NULL REFERENCES listings ON DELETE CASCADE);
  CREATE TABLE IF NOT EXISTS listings (
    id TEXT PRIMARY KEY, version INTEGER NOT NULL, sellerId TEXT NOT NULL REFERENCES sellers, createdAt INTEGER NOT NULL,
    title TEXT NOT NULL, cents INTEGER NOT NULL, description TEXT NOT NULL, photos TEXT NOT NULL, video TEXT, invoice TEXT
  );`
