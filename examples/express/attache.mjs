import { cpSync } from 'node:fs'
import { createAttache } from 'attache-kit'
import { defineFields, definePresets } from 'attache-kit/client'
import { portfoliosOf } from './db.mjs'

// A watermark is a file in the store. With a bucket, put it there once, and name the bucket in FOG_CONFIG.
const FOG_CONFIG = { provider: 'Local', local_root: '.data', bucket: 'files' }
cpSync('watermark.svg', '.data/files/brand/watermark.svg')
const watermark = { path: 'brand/watermark.svg', width: 0.15, opacity: 0.7 }

const presets = definePresets({
  tile: { geometry: '200x200#', watermark },
  large: { geometry: '1280>', watermark },
  avatar: { geometry: '96x96#' },
})

// A field serves only the presets that it lists. So `avatar`, which has no watermark, cannot show one of the photos.
export const fields = defineFields({
  photos: { accept: 'picture/*', maxBytes: '20MB', maxFiles: 6, reorder: true, presets: ['tile', 'large'] },
  portrait: { accept: 'picture/*', maxBytes: '20MB', edit: { aspect: 1 }, presets: ['avatar'] },
  cv: { accept: 'application/pdf', maxBytes: '5MB', private: true },
})

export const attache = createAttache(
  // The secret is in .env. It must stay the same after a restart, or the uploads in an open form are refused.
  { '*': { SECRET_KEY: process.env.SECRET_KEY, FOG_CONFIG, PRESETS: presets, FIELDS: fields } },
  {
    basePath: '/files',
    authorize: {
      upload: ({ native: req }) => Boolean(req.user) && { subject: req.user },
      // A CV opens only for the owner of its portfolio.
      view: ({ native: req, path }) => portfoliosOf(req.user).some(({ cv }) => cv?.path === path),
    },
  },
)
