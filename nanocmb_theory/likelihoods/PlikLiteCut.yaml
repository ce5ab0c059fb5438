# Planck 2018 plik-lite, cut where ACT DR6 takes over. It takes every option of
# planck_2018_highl_plik.TTTEEE_lite_native.

# Each spectrum keeps the bins that end by this multipole. 0 leaves it out.
lmax_tt: 1000
lmax_te: 600
lmax_ee: 600
