import { createAttache } from 'attache-kit'

// On globalThis, since Next loads this module once for the page and once for the route.
globalThis.example ??= { secret: process.env.SECRET_KEY ?? crypto.randomUUID(), photos: [] }

/** Stands in for your database. */
export const database = globalThis.example

export const attache = createAttache(() => ({ '*': { SECRET_KEY: database.secret } }), { basePath: '/files' })
