// The kinds of video that people have. Each is `film`, so each must play as the same picture and sound.
import { copied, film } from './setting'

const PLACE = '-metadata location=+48.8577+002.2950/ -metadata title=Secret'
const H264 = `-pix_fmt yuv420p ${PLACE}`
const HEVC = '-c:v libx265 -x265-params log-level=none -tag:v hvc1'
const BT709 = {
  filter: 'scale=out_color_matrix=bt709',
  tags: '-colorspace bt709 -color_primaries bt709 -color_trc bt709',
}

const wide = (transfer, primaries, matrix) => ({
  filter: `format=gbrp,zscale=tin=iec61966-2-1:pin=bt709:t=${transfer}:p=${primaries}:m=${matrix}:r=tv:npl=203,format=yuv420p10le`,
  args: `${HEVC} -color_trc ${transfer} -color_primaries ${primaries} -colorspace ${matrix} ${PLACE} -movflags use_metadata_tags`,
})

const reserved = (value) =>
  `-bsf:v h264_metadata=colour_primaries=${value}:transfer_characteristics=${value}:matrix_coefficients=3`

/** For each name: how to make it, and where they differ from the usual, its codec, its shown size, and whether it is silent. */
export const KINDS = {
  'fits.mp4': { filter: BT709.filter, args: `${H264} ${BT709.tags}` },
  'hevc.mov': { args: `${H264} ${HEVC} -c:a pcm_s16le`, codec: 'hevc' },
  'hlg.mov': { ...wide('arib-std-b67', 'bt2020', 'bt2020nc'), codec: 'hevc' },
  'pq.mp4': { ...wide('smpte2084', 'bt2020', 'bt2020nc'), codec: 'hevc' },
  'p3.mov': { ...wide('iec61966-2-1', 'smpte432', 'bt709'), codec: 'hevc' },
  'turned.mov': {
    filter: 'transpose=clock',
    args: H264,
    after: (bytes) => copied(bytes, 'a.mov', '', '-metadata:s:v rotate=90'),
  },
  'full-range.mp4': { args: '-pix_fmt yuvj444p' },
  'untagged-hd.mp4': {
    size: [1280, 720],
    rate: 10,
    filter: `${BT709.filter},setparams=colorspace=unknown`,
    args: H264,
  },
  'reserved.mp4': { filter: BT709.filter, args: `${H264} ${reserved(3)}`, size: [1280, 720], rate: 10 },
  'silent.mp4': { sound: false, args: H264 },
  'odd.webm': { size: [321, 181], args: `-c:v libvpx-vp9 -deadline realtime ${H264}`, codec: 'vp9' },
  'recorded.webm': { args: '-pix_fmt yuv420p -c:v libvpx -b:v 1M -live 1', codec: 'vp8' },
  'variable.mkv': {
    filter: "select='lt(t,0.3)+between(t,1.48,1.53)+between(t,1.98,2.02)+gt(t,2.9)'",
    args: `${H264} -vsync vfr`,
  },
  'late-sound.mkv': { args: `${H264} -af atrim=start=1 -c:a libopus` },
  'tracks.mkv': {
    inputs: '-f lavfi -i sine=duration=3',
    args: `${H264} -map 0 -map 2 -map 1 -c:a ac3 -ac 6 -disposition:a:0 0 -disposition:a:1 default`,
  },
  'phone.3gp': { size: [176, 144], args: '-c:v h263 -q:v 2 -c:a aac -ar 16000', codec: 'h263' },
  'camera.avi': { args: '-c:v mjpeg -q:v 2 -pix_fmt yuvj422p -c:a pcm_s16le', codec: 'mjpeg' },
  'xvid.avi': { args: '-c:v mpeg4 -q:v 2 -bf 2 -c:a libmp3lame', codec: 'mpeg4' },
  'sound-first.wmv': { args: '-map 1 -map 0 -c:v wmv2 -q:v 2 -c:a wmav2', codec: 'wmv2' },
  'dvd.mpg': {
    size: [360, 288],
    filter: 'setsar=64/45',
    args: '-c:v mpeg2video -q:v 2 -flags +ilme+ildct -top 1 -f vob',
    codec: 'mpeg2video',
    shown: [512, 288],
  },
  'old.mpg': { args: '-c:v mpeg1video -q:v 2', codec: 'mpeg1video' },
  'interlaced.m2ts': { args: `${H264} -c:v libx264 -flags +ilme+ildct -top 1 -c:a ac3 -mpegts_m2ts_mode 1` },
  'stream.ts': { args: `${H264} -c:v libx264` },
  'old.flv': { args: '-c:v flv -q:v 2 -c:a libmp3lame -ar 44100', codec: 'flv1' },
}

export async function madeKinds() {
  const files = {}
  for (const [name, { after = (bytes) => bytes, ...options }] of Object.entries(KINDS))
    files[name] = await after(await film(name, options))
  return files
}
