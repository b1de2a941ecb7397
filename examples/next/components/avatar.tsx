import { AttacheImage } from 'attache-kit/react'
import type { Seller } from '@/lib/database'
import { presets } from '@/lib/fields'

export function Avatar({ seller, size }: { seller: Seller; size: number }) {
  return (
    <span className="avatar" style={{ width: size, height: size }} aria-hidden>
      {seller.avatar ? (
        <AttacheImage file={seller.avatar} geometry={presets.avatar} url="/files" sizes={`${size}px`} alt="" />
      ) : (
        [...seller.name][0]
      )}
    </span>
  )
}
