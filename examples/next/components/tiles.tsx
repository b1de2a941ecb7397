import { AttacheImage } from 'attache-kit/react'
import Link from 'next/link'
import type { Listing } from '@/lib/database'
import { presets } from '@/lib/fields'
import { priceOf } from '@/lib/price'
import { withoutReported } from '@/lib/reports'

export async function Tiles({ listings }: { listings: Listing[] }) {
  const shown = await withoutReported(listings)
  return (
    <ul className="tiles">
      {shown.map(({ id, title, cents, photos: [cover], video }, at) => (
        <li key={id}>
          <Link href={`/listings/${id}`}>
            <div className="frame">
              {cover ? (
                <AttacheImage
                  file={cover}
                  geometry={presets.tile}
                  url="/files"
                  sizes="(max-width: 40rem) 45vw, 280px"
                  priority={at < 4}
                  alt=""
                />
              ) : (
                'No photo yet'
              )}
              {video && <span className="badge">Video</span>}
            </div>
            <span className="title">{title}</span>
            <b>${priceOf(cents)}</b>
          </Link>
        </li>
      ))}
    </ul>
  )
}
